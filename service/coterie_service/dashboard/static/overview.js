// The page of all sessions.

import { alarmTable } from "./alarm.js";
import { card, html, muted, row, show } from "./dom.js";
import { stateBadge, warmup } from "./session.js";
import { sparkline } from "./trace.js";
import { count, number } from "./words.js";

function sessionCard(session, trace) {
  return html("a", { class: "card", href: `#/sessions/${session.id}` },
    row(html("h2", {}, session.id), html("span", { class: "end" }, stateBadge(session))),
    sparkline(trace),
    session.damaged ? muted("Its stored state cannot be read.") : warmup(session) ?? muted(
      `${count(session.nodes, "node")} · ${count(session.counters.alarms, "alarm")} · `,
      `${number(session.statistic)} against ${number(session.threshold)}`));
}

export function showOverview(page, traces, alarms, after) {
  const empty = card("No sessions yet",
    html("p", {}, "A session watches one network. ", html("a", { href: "#/new" }, "Create one"),
      ", or drop an edge file anywhere on this page."),
    muted("To see a simulated network instead, run: coterie demo"));
  show("Sessions",
    row(html("h1", {}, "Sessions"), html("span", { class: "end muted" }, "Drop an edge file on this page to run it")),
    page.sessions.length
      ? html("div", { class: "cards" }, page.sessions.map((session, i) => sessionCard(session, traces[i])))
      : empty,
    (after || page.next) && row(
      after && html("a", { href: "#/" }, "← First page"),
      page.next && html("a", { class: "end", href: `#/after/${page.next}` }, "More sessions →")),
    page.sessions.length > 0 && card("Latest alarms",
      alarms.length ? alarmTable(alarms, true) : muted("None so far. They appear here as they happen.")));
}
