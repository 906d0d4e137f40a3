// The card that shows a group's rows at their own times: bars for all of them, above a line for each member.

import { button, card, end, figure, html, muted, put, row, svg } from "./dom.js";
import { widget } from "./page.js";
import { count, number, shorten, when } from "./words.js";

const [MOST_LINES, BAR_WIDTH, TOP] = [30, 5, 62];
const TICK_LENGTHS = [1, 10, 100, ...[1, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 3 * 3600, 6 * 3600, 12 * 3600].map((s) => 1000 * s), ...[1, 2, 4, 7, 14, 28, 56, 91, 182, 364].map((d) => 86_400_000 * d)];

/** Returns the places of the members that get a line: the busiest, in the diagram's order. */
function linesOf(nodes) {
  const busiest = nodes.map((node, place) => [node.sent + node.received, place]).sort((a, b) => b[0] - a[0]);
  return busiest.slice(0, MOST_LINES).map(([, place]) => place).sort((a, b) => a - b);
}

/** Returns up to about `most` round times or steps within a range. */
function ticks([low, high], most, hasTimes) {
  const lengths = hasTimes ? TICK_LENGTHS : [1, 2, 5].flatMap((factor) => [1, 10, 100, 1e3, 1e4, 1e5].map((ten) => factor * ten)).sort((a, b) => a - b);
  const length = lengths.find((one) => (high - low) / one <= most) ?? lengths.at(-1) * Math.ceil((high - low) / most / lengths.at(-1));
  const first = Math.ceil(low / length);
  return Array.from({ length: Math.floor(high / length) - first + 1 }, (_, n) => (first + n) * length);
}

/** Returns the chart of the rows within a range. Dragging across it calls `zoom` with a shorter one. */
function chart({ nodes, marks }, range, zoom) {
  const [moments, lines] = [marks.times ?? marks.steps, linesOf(nodes)];
  const inside = moments.map((_, index) => index).filter((index) => moments[index] >= range[0] && moments[index] <= range[1]);
  const label = (moment) => (marks.times ? when(new Date(moment).toISOString()) : when(null, moment));
  const lineHeight = Math.max(13, Math.min(26, Math.floor(260 / lines.length)));
  const bottom = TOP + lines.length * lineHeight;
  const middle = (place) => TOP + lineHeight * (lines.indexOf(place) + 0.5);
  const further = new Set(marks.further); // a row with several targets counts once
  let momentAt;

  const box = figure("The group's rows over time", bottom + 24, (width) => {
    const letters = width < 420 ? 9 : 18;
    const left = 14 + 6.6 * Math.max(8, ...lines.map((place) => Math.min(letters, [...nodes[place].id].length)));
    const [right, length] = [width - 8, range[1] - range[0]];
    const x = (moment) => left + (right - left) * (length ? (moment - range[0]) / length : 0.5);
    momentAt = (pixel) => range[0] + (length * (pixel - left)) / (right - left);
    const bars = Map.groupBy(inside.filter((index) => !further.has(index)), (index) => Math.round((x(moments[index]) - left) / BAR_WIDTH));
    const highest = Math.max(1, ...[...bars.values()].map((own) => own.length));
    const bar = ([place, own]) => {
      const height = Math.max(2, (44 * own.length) / highest);
      return svg("rect", { class: "total", x: left + BAR_WIDTH * place - 2, y: TOP - 8 - height, width: BAR_WIDTH - 1, height },
        svg("title", {}, `${marks.stride > 1 ? "about " : ""}${count(own.length * marks.stride, "row")} from ${label(moments[own[0]])}`));
    };
    const strokes = (role, places, direction) => svg("path", { class: `marks ${role}`, d: inside
      .filter((index) => lines.includes(places[index]))
      .map((index) => `M${x(moments[index]).toFixed(1)},${middle(places[index])}v${direction * (lineHeight / 2 - 1)}`).join("") });
    const line = (place, rank) => [
      rank % 2 === 0 && svg("rect", { class: "stripe", x: 0, y: TOP + rank * lineHeight, width, height: lineHeight }),
      svg("text", { x: left - 10, y: middle(place) + 4, "text-anchor": "end" }, svg("title", {}, nodes[place].id), shorten(nodes[place].id, letters)),
    ];
    const tick = (moment) => {
      const text = label(moment).replace(/,? 00:00$/, "");
      const half = 3.1 * text.length;
      return [svg("line", { class: "grid", x1: x(moment), x2: x(moment), y1: TOP, y2: bottom + 5 }),
        svg("text", { x: Math.min(width - half, x(moment)), y: bottom + 18, "text-anchor": "middle" }, text)];
    };
    const round = length ? ticks(range, Math.max(1.5, (right - left) / (length > 5 * 86_400_000 ? 90 : 130)), marks.times) : [];
    return [
      svg("text", { x: left - 10, y: TOP - 10, "text-anchor": "end" }, "all rows"),
      svg("text", { x: left - 10, y: TOP - 44, "text-anchor": "end" }, number(highest * marks.stride)),
      [...bars].map(bar), lines.map(line), (round.length ? round : [range[0]]).map(tick),
      strokes("sender", marks.a, -1), strokes("receiver", marks.b, 1),
    ];
  });
  let start = null;
  const pixelOf = (event) => event.clientX - box.getBoundingClientRect().x;
  box.classList.add("timeline");
  box.addEventListener("pointerdown", (event) => (start = pixelOf(event)));
  box.addEventListener("pointerup", (event) => {
    const ends = [start ?? pixelOf(event), pixelOf(event)].sort((a, b) => a - b);
    start = null;
    if (ends[1] - ends[0] > 8) zoom(ends.map((pixel) => Math.round(momentAt(pixel))));
  });
  return box;
}

/** Builds the card as a `widget`, which keeps its zoom when the group changes. */
function build() {
  let shown, chosen;
  const [choices, drawing, caption] = [html("div", { class: "segments" }), html("div"), muted()];

  function zoom(range) {
    const { diagram, bursts } = shown;
    const { marks, nodes, omitted_nodes: omitted } = diagram;
    const moments = marks.times ?? marks.steps;
    const rangeOf = (burst) => (marks.times ? [burst.first_row_time, burst.last_row_time].map(Date.parse) : [burst.first_step, burst.last_step]);
    const choice = (label, own) => button(label, () => zoom(own), { "aria-pressed": String(String(own) === String(range)) });
    const separate = bursts?.length > 1 ? bursts.filter((burst) => burst.rows > 2 && (!marks.times || burst.first_row_time)) : [];
    const hadFocus = [...choices.children].indexOf(document.activeElement);
    chosen = range;
    put(choices, (range || separate.length > 0) && choice("All", undefined), separate.map((burst, n) => choice(separate.length > 1 ? `Burst ${n + 1}` : "Main burst", rangeOf(burst))));
    choices.children[hadFocus]?.focus();
    put(drawing, chart(diagram, range ?? [Math.min(...moments), Math.max(...moments)], zoom));
    put(caption, `Each mark is a row at its own ${marks.times ? "time" : "snapshot"}: ${diagram.links ? "orange for its account, blue for its values" : "orange where it was sent, blue where it was received"}. `,
      marks.stride > 1 && `One row in ${marks.stride} is drawn. `,
      nodes.length > MOST_LINES && `These are the ${MOST_LINES} busiest of ${number(nodes.length + omitted)} members. `, "Drag across a part to zoom in.");
  }

  function update(latest) {
    shown = latest;
    zoom(chosen);
  }
  return { element: card(null, row(html("h2", {}, "When they acted"), end(choices)), drawing, caption), update };
}

/** Returns the card for a diagram that has `marks`. Each of the `bursts`, if there are several, can be zoomed to. */
export const rowTimesCard = (key, diagram, bursts) => widget(`rows over time ${key}`, { diagram, bursts }, build);
