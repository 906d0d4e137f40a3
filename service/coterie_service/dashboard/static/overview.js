// The page of all sessions, with the latest alarms.

import { get, traceOf } from "./api.js";
import { card, counted, end, html, muted, row } from "./dom.js";
import { alarmTable } from "./lists.js";
import { part, show } from "./page.js";
import { stateBadge, warmup } from "./session.js";
import { sparkline } from "./trace.js";
import { asShown } from "./upload.js";
import { confirmedShare, count, number } from "./words.js";

/** Returns a session's card, which links to its page. */
function sessionCard(session, trace) {
  return html("a", { class: "card", href: `#/sessions/${session.id}` },
    row(html("h2", {}, session.id), html("span", { class: "end" }, stateBadge(session))),
    sparkline(trace),
    session.damaged ? muted("Its stored state cannot be read.") : warmup(session) ?? muted(
      `${count(session.nodes, "node")} · ${count(session.counters.alarms, "alarm")}`,
      session.state !== "finished" && ` · ${number(session.statistic)} against ${number(session.threshold)}`),
    confirmedShare(session) && muted(`Confirmed: ${confirmedShare(session)}`));
}

/** Returns the card that tells a new user how to start. */
export const gettingStarted = () => card("No sessions yet",
  html("p", {}, "A session watches one network, and its alarms become cases. ", html("a", { href: "#/new" }, "Create one"),
    ", or drop an edge file anywhere on this page."),
  muted("To see a simulated network instead, run: coterie demo"));

/** Shows one page of sessions. */
function showOverview(page, traces, { alarms, total }, after) {
  show("Sessions",
    row(html("h1", {}, counted("Sessions", page.total)), end(
      html("a", { href: "#/new" }, "Run a file"), html("span", { class: "muted optional" }, "or drop one on this page"))),
    page.sessions.length
      ? html("div", { class: "cards" }, page.sessions.map((session, i) => sessionCard(asShown(session), traces[i])))
      : gettingStarted(),
    (after || page.next) && row(
      after && html("a", { href: "#/sessions" }, "← First page"),
      page.next && html("a", { class: "end", href: `#/sessions?after=${page.next}` }, "More sessions →")),
    page.sessions.length > 0 && part("latest", [alarms, total], () => card(null,
      row(html("h2", {}, "Latest alarms ", total > alarms.length && html("small", {}, `${alarms.length} of ${number(total)}`)), end(html("a", { href: "#/alarms?verdict=none&silenced=false" }, "Not yet judged →"))),
      alarms.length ? alarmTable(alarms, true) : muted("None so far. They appear here as they happen."))));
}

/** Loads the sessions whose ids follow `after`. Returns the view, followed by its arguments. */
export async function overviewPage(after) {
  const [page, alarms] = await Promise.all([get(`sessions?limit=24&after=${after}`), get("alarms?order=newest&limit=20")]);
  return [showOverview, page, await Promise.all(page.sessions.map((s) => traceOf(s, 200))), alarms, after];
}
