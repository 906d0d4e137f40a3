// The group's shape: who sends to whom, on a ring among its neighbours or as two sides.

import { button, card, end, html, muted, put, row, svg } from "./dom.js";
import { columns, graphOf, rings, twoSides } from "./graph.js";
import { memberHref } from "./links.js";
import { widget } from "./page.js";
import { SHAPES, amount, count, shorten } from "./words.js";
import { zoomable } from "./zoom.js";

const HEIGHT = 400;
const ROOM_FOR_NAME = 13;
const MOST_FLOWS = 500;

const flowText = (flow) =>
  `${flow.from.id} → ${flow.to.id}: ${count(flow.rows, "row")}${flow.amount == null ? "" : `, ${amount(flow.amount)}`}`;

function arrowhead([x1, y1], [x2, y2], size) {
  const [x, y] = [x1 + 0.68 * (x2 - x1), y1 + 0.68 * (y2 - y1)];
  const degrees = (Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI;
  return svg("path", { class: "arrow", d: "M1.2,0L-1,.8L-.5,0L-1,-.8z", transform: `translate(${x} ${y}) rotate(${degrees}) scale(${size})` });
}

function shapes(graph, spots, session, width, place, scale) {
  const at = (node) => place(spots.get(node).point);
  const line = ({ a, b }, attributes, title) => {
    const [[x1, y1], [x2, y2]] = [at(a), at(b)];
    return svg("line", { x1, y1, x2, y2, ...attributes }, svg("title", {}, title));
  };
  const edges = ({ a, b, weight }) => `${a.id} – ${b.id}: ${count(weight, "edge")}`;
  const most = Math.max(...graph.ties.map((tie) => tie.weight));
  const widest = Math.max(1.2, Math.min(4.5, (20 * Math.sqrt(scale)) / Math.sqrt(graph.ties.length)));
  const thickness = (weight) => Math.max(0.6, widest * Math.sqrt(weight / most));
  const tie = (own) => line(own, { class: "tie", "stroke-width": thickness(own.weight) }, own.flows.map(flowText).join("\n") || edges(own));
  const arrows = ({ flows }) => flows.map(({ from, to, rows }) => arrowhead(at(from), at(to), 2.5 + 1.1 * thickness(rows)));
  const dot = ([node, { outward, room }]) => {
    const [x, y] = at(node);
    const colour = !node.member ? "cold" : node.isTarget || node.role === "receiver" ? "other-side" : "hot";
    const anchor = Math.abs(outward[0]) < 0.05 ? "middle" : outward[0] > 0 ? "start" : "end";
    const letters = Math.floor(((outward[0] > 0 ? width - x : x) - 12) / 7.4);
    const isNamed = node.member ? room * scale >= ROOM_FOR_NAME : scale >= 2;
    const name = { class: node.member && "name", x: x + 13 * outward[0], y: y + 16 * outward[1] + 4, "text-anchor": anchor };
    const href = memberHref(session, node.id);
    return svg(href ? "a" : "g", { href, tabindex: href && -1 },
      svg("title", {}, node.id),
      svg("circle", { class: colour, cx: x, cy: y, r: node.member ? Math.max(3, Math.min(8, (room * scale) / 2.5)) : 4.5 }),
      isNamed && svg("text", name, shorten(node.id, Math.max(4, Math.min(letters, Math.floor(20 * scale))))));
  };
  const loose = graph.loose.filter(({ a, b }) => spots.has(a) && spots.has(b));
  return [loose.map((own) => line(own, { class: "loose" }, edges(own))), graph.ties.map(tie), graph.ties.map(arrows), [...spots].map(dot)];
}

function build() {
  let alarm, graph, sides, chosen;
  const isSided = () => chosen ?? Boolean(alarm.sides || ["fan_in", "fan_out", "two_sided"].includes(alarm.evidence.shape));
  const { box, controls, redraw } = zoomable("The group as a graph", HEIGHT, (width, place, scale) => {
    const spots = isSided() ? columns((sides ??= twoSides(graph)), width, HEIGHT) : rings(graph, alarm.evidence.shape === "cycle", width, HEIGHT);
    return shapes(graph, spots, alarm.session, width, place, scale);
  });
  const [title, caption] = [html("h2"), muted()];
  const layouts = ["Ring", "Two sides"].map((label, place) => button(label, () => {
    chosen = place === 1;
    describe();
  }));

  function describe() {
    const { shape, flows } = alarm.evidence;
    layouts.forEach((layout, place) => (layout.ariaPressed = String(isSided() === (place === 1))));
    put(title, "Shape", shape && `: ${SHAPES[shape]}`);
    put(caption,
      flows ? "Arrows run from sender to receiver, and thicker is more rows. " : "Thicker is more edges. Direction was not recorded. ",
      flows?.length >= MOST_FLOWS && `These are the ${flows.length} busiest. `,
      alarm.sides ? "Targets are blue. " : graph.members.some((node) => node.role === "receiver") && "Blue mostly receives. ",
      !isSided() && graph.outsiders.length > 0 && "Grey dots are the closest outsiders. ",
      "Pinch, or click and scroll, to zoom.");
    redraw();
  }

  function update([latest, picture]) {
    [alarm, graph, sides] = [latest, graphOf(latest, picture), null];
    describe();
  }
  return { element: card(null, row(title, end(html("div", { class: "segments" }, layouts), controls)), box, caption), update };
}

export const networkCard = (alarm, picture) => widget(`network ${alarm.id}`, [alarm, picture], build);
