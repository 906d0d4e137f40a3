// The history of one alarm: its score against the threshold, and who joined and left.

import { card, html, id, muted, svg } from "./dom.js";
import { members } from "./links.js";
import { traceChart } from "./trace.js";
import { count, number, stepLabels, stepTimes, when } from "./words.js";

export const MARGIN = 12; // steps shown before and after
const LABEL_WIDTH = 56;
const MAX_POINTS = 1000;

/** Returns the points of a trace from shortly before an alarm's onset until shortly after it resolved. */
export const duringLife = (trace, alarm) =>
  trace.filter(({ step }) => step >= alarm.onset_step - MARGIN && step <= (alarm.resolved_step ?? Infinity) + MARGIN);

/** Returns stand-ins for the points before `kept`, which the session no longer has. They hold the alarm's threshold and no score. */
function expiredPoints(alarm, kept, bucketSeconds) {
  const { onset_step: onset, peak, threshold } = alarm;
  const known = [alarm.opened_step, alarm.resolved_step, peak?.step, alarm.changes?.at(-1)?.step].filter(Boolean);
  const end = kept[0]?.step ?? Math.max(onset, ...known) + 2;
  const stride = Math.max(1, Math.ceil((end - onset) / MAX_POINTS));
  const even = Array.from({ length: Math.ceil((end - onset) / stride) }, (_, n) => onset + n * stride);
  const timeOf = stepTimes(onset, alarm.onset_time, bucketSeconds);
  return [...new Set([...even, ...known])].filter((step) => step < end).sort((a, b) => a - b)
    .map((step) => ({ step, time: timeOf(step), threshold, statistic: null }));
}

/** Returns the chart of the trace, with marks for the alarm's peak and its changes of members. */
function chart(alarm, trace) {
  const changes = (x) => {
    const clusters = []; // changes too close for a label each share one
    for (const { step, joined, left, omitted_joined = 0, omitted_left = 0 } of alarm.changes ?? []) {
      if (!clusters.length || x(step) > clusters.at(-1).at + LABEL_WIDTH) clusters.push({ at: x(step), came: 0, went: 0 });
      clusters.at(-1).came += joined.length + omitted_joined;
      clusters.at(-1).went += left.length + omitted_left;
    }
    return clusters.map(({ at, came, went }) => [
      svg("line", { class: "change", x1: at, x2: at, y1: 2, y2: 18 }),
      svg("text", { class: "name", x: at + 4, y: 14 }, [came && `+${came}`, went && `−${went}`].filter(Boolean).join(" ")),
    ]);
  };
  const peak = (x, y) => alarm.peak &&
    svg("circle", { class: "hot", cx: x(alarm.peak.step), cy: y(alarm.peak.score), r: 5 });
  return traceChart(trace, [alarm], { height: 220, headroom: 16, minTop: alarm.peak?.score, overlay: (x, y) => [changes(x), peak(x, y)] });
}

/** Returns the list of what happened to the alarm, in order of time. `label` names the start of a step. */
function timeline(alarm, label, hasTimes) {
  const ids = (names, omitted) => members(alarm.session, names, 6, { omitted });
  const change = ({ step, joined, left, omitted_joined, omitted_left }) => [step, [
    joined.length > 0 && [ids(joined, omitted_joined), " joined. "], left.length > 0 && [ids(left, omitted_left), " left."],
  ]];
  const { peak, resolved_step: resolved, evidence } = alarm;
  const learned = [
    [alarm.opened_step, "The alarm was raised."],
    ...(alarm.changes ?? []).map(change),
    peak && [peak.step, `Its score ${alarm.state === "firing" ? "has so far " : ""}peaked at ${number(peak.score)}.`],
    resolved && [resolved, alarm.resolved_by ? ["It was resolved by hand, by ", id(alarm.resolved_by), "."] : "It resolved."],
  ].filter(Boolean);
  // What a step shows is known only at its end, which comes after its rows.
  const atEnd = ([step, text]) => [step + 0.5, label(hasTimes ? step + 1 : step), text];
  const atRow = (step, time, text) => [step, time ? when(time) : label(step), text];
  const moments = [
    ...(evidence.bursts?.length
      ? [atRow(evidence.first_step, evidence.first_row_time, "Its first row came."),
        atRow(evidence.first_step + evidence.snapshots - 1, evidence.last_row_time, `Its ${alarm.state === "firing" ? "latest" : "last"} row came.`)]
      : [atRow(alarm.onset_step, null, "It began.")]),
    ...learned.map(atEnd),
  ].sort(([a], [b]) => a - b);
  return html("ol", { class: "story", tabindex: moments.length > 8 && 0 },
    [...Map.groupBy(moments, ([, time]) => time)].map(([time, together]) =>
      html("li", {}, html("span", { class: "muted" }, time), html("p", {}, together.map(([, , text]) => [text, " "])))));
}

/** Returns the card with an alarm's chart beside its timeline. */
export function lifeCard(alarm, trace, bucketSeconds) {
  const label = stepLabels(alarm.onset_step, alarm.onset_time, bucketSeconds);
  const earlier = expiredPoints(alarm, trace, bucketSeconds);
  const drawing = [chart(alarm, [...earlier, ...trace]), muted(
    earlier.length > 0 && `The session no longer has its scores from ${trace.length ? "the start of " : ""}this time. `,
    trace.length > 1 && "Solid: the score of the session's strongest group. ",
    "Dashed: the threshold. Shaded: this alarm. ", alarm.peak && "Dot: its peak. ", alarm.changes && "+ and −: who joined and left.")];
  return card("Its life", html("div", { class: "columns" },
    html("div", { class: "stack" }, drawing),
    html("div", { class: "stack" }, timeline(alarm, label, alarm.onset_time && bucketSeconds), !alarm.changes && muted("Who joined and left was not recorded."),
      alarm.omitted_changes && muted(`Left out: ${count(alarm.omitted_changes, "change")} of members after the first.`))));
}
