// Charts of the statistic against its threshold. Points are evenly spaced, so a long gap takes no room.

import { figure, svg } from "./dom.js";
import { number, when, who } from "./words.js";

/** Returns the range of values, and the functions `x` of a point's index and `y` of a value. */
function scales(trace, left, right, top, bottom, minTop = 0) {
  let [low, high, threshold] = [0, Math.max(1, minTop), 0];
  for (const point of trace) {
    low = Math.min(low, point.statistic ?? 0);
    high = Math.max(high, point.statistic ?? 0, 1.15 * point.threshold);
    threshold = Math.max(threshold, point.threshold);
  }
  // One huge peak would flatten the threshold against the axis, so the scale then follows the square root.
  const usesRoot = threshold > 0 && high - low > 8 * threshold;
  const scaled = (value) => (usesRoot ? Math.sign(value) * Math.sqrt(Math.abs(value)) : value);
  return {
    low, high,
    x: (index) => left + ((right - left) * index) / Math.max(1, trace.length - 1),
    y: (value) => bottom - ((bottom - top) * (scaled(value) - scaled(low))) / (scaled(high) - scaled(low)),
  };
}

/** Returns the line of one field of the trace. Of the points that share a pixel, the highest is drawn. */
function line(trace, key, { x, y }) {
  const columns = new Map();
  trace.forEach((point, index) => {
    const column = Math.round(x(index));
    if (point[key] != null) columns.set(column, Math.max(point[key], columns.get(column) ?? -Infinity));
  });
  return svg("polyline", { class: key, points: [...columns].map(([at, v]) => `${at},${y(v)}`).join(" ") });
}

/** Returns round values for the grid lines, far enough apart to be labelled. */
function gridValues({ low, high, y }) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / 4));
  const stride = unit * [1, 2, 5, 10].find((factor) => (high - low) / (unit * factor) <= 6);
  const found = [];
  for (let n = Math.ceil(low / stride); n * stride <= high; n++) {
    if (!found.length || y(found.at(-1)) - y(n * stride) > 16) found.push(n * stride || 0);
  }
  return found;
}

/** Returns a small chart without axes, for the overview. */
export function sparkline(trace) {
  return figure("Recent score and threshold", 56, (width) => {
    const scale = scales(trace, 0, width, 2, 54);
    return [line(trace, "threshold", scale), line(trace, "statistic", scale)];
  });
}

/**
 * Returns the full chart, with axes, the warm-up and a link for each alarm.
 * The vertical axis reaches at least `minTop`. `overlay` takes the functions `x` of a step and `y` of a value,
 * and returns more shapes, for which `headroom` leaves space at the top.
 */
export function traceChart(trace, alarms, { height = 276, headroom = 0, minTop, overlay } = {}) {
  const [left, top, bottom] = [44, 16 + headroom, height - 26];
  const indexOf = (step) => trace.findLastIndex((point) => point.step <= step);
  return figure("The score against its threshold over time", height, (width) => {
    const right = width - 6;
    const scale = scales(trace, left, right, top, bottom, minTop);
    const { x, y } = scale;
    const gridLine = (value) => [
      svg("line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) }),
      svg("text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, number(value)),
    ];
    const ticks = Math.min(trace.length, Math.max(2, Math.floor(width / 180)));
    const tick = (_, n) => {
      const index = Math.round((n * (trace.length - 1)) / Math.max(1, ticks - 1));
      const anchor = n === 0 ? "start" : n === ticks - 1 ? "end" : "middle";
      const label = when(trace[index].time, trace[index].step);
      return svg("text", { x: x(index), y: bottom + 20, "text-anchor": anchor }, label);
    };
    const mark = (alarm) => {
      const steps = [alarm.onset_step, alarm.opened_step, alarm.resolved_step ?? Infinity];
      const [onset, opened, ended] = steps.map((step) => x(Math.max(0, indexOf(step))));
      return svg("a", { href: `#/alarms/${alarm.id}`, tabindex: -1 },
        svg("title", {}, who(alarm, 8)),
        svg("rect", { class: "band", x: opened, y: top, width: Math.max(3, ended - opened), height: bottom - top }),
        svg("line", { class: "onset", x1: onset, x2: onset, y1: top, y2: bottom }),
        svg("path", { class: "hot", d: `M${onset - 5},${top - 9}h10l-5,8z` }));
    };
    const warm = trace.findIndex((point) => point.threshold != null);
    const warming = x(warm < 0 ? trace.length - 1 : warm) - left;
    return [
      warming > 0 && svg("rect", { class: "stripe", x: left, y: top, width: warming, height: bottom - top }),
      warming > 0 && svg("text", { x: left, y: top - 5 }, "warm-up"),
      gridValues(scale).map(gridLine),
      Array.from({ length: ticks }, tick),
      line(trace, "threshold", scale),
      line(trace, "statistic", scale),
      alarms.filter((alarm) => (alarm.resolved_step ?? Infinity) >= trace[0].step).map(mark),
      overlay?.((step) => x(Math.max(0, indexOf(step))), y),
    ];
  });
}
