// A group's life: its score against the threshold, and who joined and left.

import { card, html, muted, svg } from "./dom.js";
import { members } from "./links.js";
import { traceChart } from "./trace.js";
import { count, number, stepLabels } from "./words.js";

export const MARGIN = 12; // steps shown before and after

export const duringLife = (trace, alarm) =>
  trace.filter(({ step }) => step >= alarm.onset_step - MARGIN && step <= (alarm.resolved_step ?? Infinity) + MARGIN);

function chart(alarm, trace) {
  const marks = (x) => {
    let taken = -Infinity;
    return (alarm.changes ?? []).filter(({ step }) => step >= trace[0].step).map(({ step, joined, left }) => {
      const label = [joined.length && `+${joined.length}`, left.length && `−${left.length}`].filter(Boolean).join(" ");
      const fits = x(step) > taken;
      if (fits) taken = x(step) + 8 * label.length + 4;
      return [
        svg("line", { class: "change", x1: x(step), x2: x(step), y1: 16, y2: 32 }),
        fits && svg("text", { class: "name", x: x(step) + 3, y: 29 }, label),
      ];
    });
  };
  return traceChart(trace, [alarm], { height: 210, more: marks });
}

function story(alarm, label) {
  const ids = (names) => members(alarm.session, names, 12);
  const change = ({ step, joined, left }) => [step, [
    joined.length > 0 && [ids(joined), " joined. "], left.length > 0 && [ids(left), " left."],
  ]];
  const { peak, resolved_step: resolved } = alarm;
  const moments = [
    [alarm.onset_step, "It began."],
    [alarm.opened_step, "The alarm was raised."],
    ...(alarm.changes ?? []).map(change),
    peak && [peak.step, `Its score peaked at ${number(peak.score)}.`],
    resolved && [resolved, "It resolved."],
  ].filter(Boolean).sort(([a], [b]) => a - b);
  return html("ol", { class: "story", tabindex: moments.length > 8 && 0 },
    moments.map(([step, text]) => html("li", {}, html("span", { class: "muted" }, label(step)), html("p", {}, text))));
}

export function lifeCard(alarm, trace, bucketSeconds) {
  const label = stepLabels(alarm.onset_step, alarm.onset_time, bucketSeconds);
  const drawing = trace.length > 1
    ? [chart(alarm, trace), muted("Solid: the session's statistic, which follows its strongest group. Dashed: the threshold. ",
      "Shaded: this alarm. + and −: who joined and left.")]
    : muted(`The session's trace has only ${count(trace.length, "point")} from this time.`);
  return card("Its life", html("div", { class: "columns" },
    html("div", { class: "stack" }, drawing),
    html("div", { class: "stack" }, story(alarm, label), !alarm.changes && muted("Who joined and left was not recorded."))));
}
