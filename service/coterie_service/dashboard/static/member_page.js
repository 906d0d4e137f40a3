// The page of one member: its alarms, its partners, its activity over time, and its rows.

import { get, cached } from "./api.js";
import { badge, card, counted, end, facts, figure, html, id, muted, row, svg, table } from "./dom.js";
import { rowsAt } from "./files.js";
import { member, memberHref } from "./links.js";
import { alarmTable } from "./lists.js";
import { part, show } from "./page.js";
import { rowsCard } from "./rows.js";
import { count, inUtc, number, when } from "./words.js";

const ALARMS_SHOWN = 20;
const OTHER_SIDE = { source: "target", target: "source" };
const total = (activity, field) => activity.reduce((sum, point) => sum + point[field], 0);

/** Returns a bar chart of the rows that the member sent and received, with its alarms shaded. */
function activityChart({ activity, first_step: first, first_time, last_step: last, stride }, alarms, lastTime) {
  const [left, top, bottom] = [36, 10, 160];
  const most = Math.max(...activity.map((point) => point.rows));
  return figure("Rows sent and received over time", bottom + 22, (width) => {
    const cell = (width - left) / Math.ceil((last - first + 1) / stride);
    const x = (step) => left + (cell * (Math.max(step, first) - first)) / stride;
    const y = (rows) => bottom - ((bottom - top) * rows) / most;
    const bar = ({ step, time, rows, sent, received }) => {
      const piece = (kind, low, high) => svg("rect", { class: kind, x: x(step), width: Math.max(1, 0.8 * cell), y: y(high), height: y(low) - y(high) });
      return svg("g", {}, svg("title", {}, `${when(time, step)}: sent ${sent}, received ${received}`), piece("sender", 0, sent), piece("receiver", sent, rows));
    };
    const band = ({ onset_step: onset, resolved_step: resolved }) => (resolved ?? last) >= first &&
      svg("rect", { class: "band", x: x(onset), width: Math.max(3, x((resolved ?? last) + 1) - x(onset)), y: top, height: bottom - top });
    const level = (rows) => [
      svg("line", { class: "grid", x1: left, x2: width, y1: y(rows), y2: y(rows) }),
      svg("text", { x: left - 6, y: y(rows) + 4, "text-anchor": "end" }, rows.toLocaleString("en", { notation: "compact" })),
    ];
    return [
      [0, most].map(level), alarms.map(band), activity.map(bar),
      svg("text", { x: left, y: bottom + 17 }, when(first_time, first)),
      svg("text", { x: width, y: bottom + 17, "text-anchor": "end" }, when(lastTime, last)),
    ];
  });
}

/** Returns the table of the member's busiest partners. */
function partnersCard(session, { partners, partner_count: all, side }) {
  const tally = (title, field) => [title, (partner) => number(partner[field]), "numeric"];
  return card(counted("Partners", all),
    table([["Partner", (p) => member(session, p.id, OTHER_SIDE[side]), "name"], tally("Rows", "rows"), tally("Sent to", "sent"), tally("Got from", "received")], partners),
    all > partners.length && muted(`These are the ${partners.length} busiest of ${number(all)}.`));
}

/** Shows the member. */
function view(session, lastTime, found, { alarms, next, total: alarmCount }) {
  const { activity, stride, side = "" } = found;
  const other = found.known_sides?.find((known) => known !== side);
  const span = found.first_step <= found.last_step ? ` since ${inUtc(found.first_time, found.first_step)}` : "";
  const search = `#/alarms?${new URLSearchParams({ session, member: found.id, ...(side && { side }) })}`;
  show(found.id,
    html("a", { href: `#/sessions/${session}` }, "← ", id(session)),
    row(html("h1", {}, id(found.id)), badge(side || "member"),
      other && end(html("a", { href: memberHref(session, found.id, other) }, `A ${other} has the same id →`))),
    card(null,
      facts({
        Alarms: number(alarmCount),
        Partners: number(found.partner_count),
        "Rows sent": number(total(activity, "sent")),
        "Rows received": number(total(activity, "received")),
      }),
      muted(activity.length
        ? `Partners and rows are those that the session remembers,${span}.`
        : `The session remembers no row with this id${span}. Check its spelling.`)),
    part("member's alarms", [search, alarms], () => card(null,
      row(html("h2", {}, counted("Alarms", alarmCount)), next && end(html("a", { href: search }, "Search all →"))),
      alarms.length ? alarmTable(alarms) : muted("It is in no alarm."))),
    activity.length > 0 && card("Activity",
      activityChart(found, alarms, lastTime),
      muted(`Rows in each ${stride === 1 ? "snapshot" : count(stride, "snapshot")}. Orange: sent. Blue: received. Shaded: its alarms.`)),
    found.partners.length > 0 && part("partners", [search, found.partners], () => partnersCard(session, found)),
    activity.length > 0 && rowsCard(`${session}-${side}-${found.id}`, { session, community: [], version: activity.at(-1) },
      rowsAt(`sessions/${session}`, { member: found.id, side })));
}

/** Loads a member's page. Returns its view, followed by that view's arguments. */
export async function memberPage(sessionId, name, side) {
  const session = await get(`sessions/${sessionId}`);
  // As `name`, because a path would lose an id such as `..`.
  const found = await cached(`sessions/${sessionId}/members/-?${new URLSearchParams({ name, side, limit: 1 })}`, session.step);
  const alarms = await get(`alarms?${new URLSearchParams({ session: session.id, member: found.id, side: found.side ?? "", order: "newest", limit: ALARMS_SHOWN })}`);
  return [view, session.id, session.time, found, alarms];
}
