// The page of one session.

import { alarmTable } from "./alarm.js";
import { badge, card, facts, html, muted, problem, row, show } from "./dom.js";
import { traceChart } from "./trace.js";
import { count, number, when } from "./words.js";

export const stateBadge = (session) => badge(session.damaged ? "damaged" : session.state);

export const warmup = ({ warmup }) =>
  warmup && muted(html("progress", { value: warmup.progress, "aria-label": "Warm-up" }),
    ` Learning what is usual: needs ${warmup.waiting_for}`);

function promise({ settings, calibration }) {
  if (settings.arl == null) return "The threshold is fixed.";
  const spacing = typeof settings.arl === "string" ? settings.arl : count(settings.arl, "snapshot");
  return calibration.source === "history"
    ? `The threshold follows the stream's own history, for a budget of one alarm in ${spacing}.`
    : `The threshold allows one false alarm in ${spacing} (${calibration.source}).`;
}

function firstSteps(session) {
  const [route, body] = session.settings.bucket
    ? ["edges", '[{"source": "ana", "target": "bo"}]']
    : ["snapshots", '{"edges": [["ana", "bo"]]}'];
  const url = new URL(`v1/sessions/${session.id}/${route}`, location.href);
  return [muted("No snapshot has closed yet. Send data like this:"), html("pre", {}, `curl ${url} -d '${body}'`)];
}

export function showSession(session, trace, alarms, ...extras) {
  const heading = row(html("h1", {}, session.id), stateBadge(session));
  if (session.damaged) return show(session.id, heading, problem(session.damaged));
  const { settings, counters } = session;
  const bucket = settings.bucket && String(settings.bucket).replace(/\d$/, "$&s");
  show(session.id,
    heading,
    card(null,
      facts({
        Method: settings.method,
        Bucket: bucket,
        Snapshots: number(session.step),
        Nodes: number(session.nodes),
        Edges: number(counters.edges),
        Lateness: session.lateness && `${number(session.lateness)} s${session.settings.lateness === null ? ", learned" : ""}`,
        "Stray times": counters.stray_edges && number(counters.stray_edges),
        "Late edges": counters.late_edges && number(counters.late_edges),
        Statistic: number(session.statistic),
        Threshold: number(session.threshold),
        "Latest (UTC)": session.time && when(session.time),
      }),
      warmup(session), session.notices?.map((notice) => muted(notice))),
    card("Statistic and threshold",
      trace.length ? traceChart(trace, alarms) : firstSteps(session),
      trace.length > 0 && muted(
        "Solid: the statistic. Dashed: the threshold. Shaded: an alarm. ▼: its onset. Long silences are cut short. ",
        promise(session))),
    card("Alarms", alarms.length ? alarmTable(alarms) : muted("No alarms.")),
    extras);
}
