// The page of one session: its status, chart, alarms and strongest groups.

import { badge, card, counted, end, facts, html, muted, problem, put, row } from "./dom.js";
import { alarmTable, groupList } from "./lists.js";
import { part, show, widget } from "./page.js";
import { traceChart } from "./trace.js";
import { confirmedShare, count, number, timeTitle, when, withTimes } from "./words.js";

/** Returns the badge for a session's state. */
export const stateBadge = (session) => badge(session.damaged ? "damaged" : session.state);

/** Returns a progress bar that says what a session still waits for, or nothing once it is warm. */
export const warmup = ({ warmup }) =>
  warmup && muted(html("progress", { value: warmup.progress, "aria-label": "Warm-up" }),
    ` Learning what is usual: needs ${warmup.waiting_for}`);

/** Returns a sentence on how often the threshold allows an alarm. */
function thresholdSentence({ settings, calibration }) {
  if (settings.arl == null) return "The threshold is fixed.";
  const spacing = typeof settings.arl === "string" ? settings.arl : count(settings.arl, "snapshot");
  return calibration.source === "history"
    ? `The threshold follows the stream's own history, for a budget of one alarm in ${spacing}.`
    : `The threshold allows one false alarm in ${spacing} (${calibration.source}).`;
}

/** Returns an example request, for a session that has no snapshot yet. */
function exampleRequest(session) {
  const [route, body] = session.settings.bucket
    ? ["edges", '[{"source": "ana", "target": "bo"}]']
    : ["snapshots", '{"edges": [["ana", "bo"]]}'];
  const url = new URL(`v1/sessions/${session.id}/${route}`, location.href);
  return [muted("No snapshot has closed yet. Send data like this:"), html("pre", {}, `curl ${url} -d '${body}'`)];
}

function status(session) {
  const { settings, counters } = session;
  return card(null,
    facts({
      Method: settings.method,
      Bucket: settings.bucket && String(settings.bucket).replace(/\d$/, "$&s"),
      Snapshots: number(session.step),
      Nodes: number(session.nodes),
      Edges: number(counters.edges),
      "Keeps only": settings.where,
      "Rows left out": counters.filtered_rows && number(counters.filtered_rows),
      Lateness: session.lateness && `${number(session.lateness)} s${settings.lateness === null ? ", learned" : ""}`,
      "Stray times": counters.stray_edges && number(counters.stray_edges),
      "Late edges": counters.late_edges && number(counters.late_edges),
      Score: number(session.statistic),
      Threshold: number(session.threshold),
      [timeTitle("Latest", [session.time])]: session.time && when(session.time),
      Confirmed: confirmedShare(session),
    }),
    warmup(session), session.notices?.map((notice) => muted(withTimes(notice))));
}

const rankedList = (session, groups, total, more) => card(null,
  row(html("h2", {}, "The strongest groups", total > groups.length && [" ", html("small", {}, `${number(groups.length)} of ${number(total)}`)]), end(more)),
  muted("Each with its first row, and how rare it is. A near miss raised no alarm.",
    groups.some(({ kind }) => kind === "standing") && " A standing group has kept together all along and raises none: its score says how closely it is tied, not how rare it is."),
  groupList(groups, session));

/**
 * Shows a session's page. The dashboard adds elements of its own: `tools` and `notice` go with the title,
 * and `panels` follow the alarms. Given the link `allAlarms`, only the first ten alarms are listed.
 * `totals` has the numbers of `alarms` and `groups` if the lists are cut, and `moreGroups` leads to further groups.
 */
export function showSession({ session, trace, alarms, groups, notes, totals = {} }, { tools, notice, panels, allAlarms, moreGroups } = {}) {
  const heading = widget(`heading ${session.id} ${Boolean(session.damaged)}`, session.state, () => {
    const state = html("span");
    return { element: row(html("h1", {}, session.id), state, end(tools)), update: (now) => put(state, badge(session.damaged ? "damaged" : now)) };
  });
  if (session.damaged) return show(session.id, heading, problem(session.damaged));
  const listed = allAlarms ? alarms.slice(0, 10) : alarms;
  show(session.id,
    heading,
    notice,
    status(session),
    card("Score and threshold",
      trace.length ? traceChart(trace, alarms) : exampleRequest(session),
      trace.length > 0 && muted(
        "Solid: the highest score. Dashed: the threshold. Shaded: an alarm. ▼: its onset. Long gaps are cut short. ",
        thresholdSentence(session))),
    part("alarms", [session.id, listed, totals.alarms], () => card(null,
      row(html("h2", {}, counted("Alarms", totals.alarms ?? alarms.length)), alarms.length > 0 && end(allAlarms)),
      alarms.length ? alarmTable(listed) : muted("No alarms."))),
    notes.length > 0 && card("How the file was read", html("ul", { class: "notes muted" }, notes.map((note) => html("li", {}, withTimes(note))))),
    panels,
    groups?.length > 0 && part("groups", [session.id, groups, totals.groups], () => rankedList(session.id, groups, totals.groups, moreGroups)));
}
