// The card that draws who sends to whom: on a ring among the group's neighbours, or as two sides.

import { button, card, end, html, muted, put, row, svg } from "./dom.js";
import { columnLayout, graphOf, ringLayout, twoSides } from "./graph.js";
import { memberHref } from "./links.js";
import { widget } from "./page.js";
import { SHAPES, amount, count, shorten } from "./words.js";
import { zoomable } from "./zoom.js";

const HEIGHT = 360;
const SPACING_FOR_NAME = 13;
export const MAX_FLOWS = 500; // that an alarm's evidence lists

const flowText = (flow) =>
  `${flow.from.id} → ${flow.to.id}: ${count(flow.rows, "row")}${flow.amount == null ? "" : `, ${amount(flow.amount)}`}`;

/** Returns the control point of a link's curve. A link within a column bows out, or it would seem to join the nodes between. */
function controlPoint([x1, y1], [x2, y2], [outX, outY]) {
  const bow = x1 === x2 && outY === 0 ? -outX * Math.min(90, 16 + Math.abs(y2 - y1) / 2) : 0;
  return [(x1 + x2) / 2 + bow, (y1 + y2) / 2];
}

/** Returns an arrowhead on a curve, at the share `along` of the way from its start. */
function arrowhead(start, bend, finish, along, size) {
  const between = (p, q) => p.map((value, axis) => value + along * (q[axis] - value));
  const [behind, ahead] = [between(start, bend), between(bend, finish)];
  const degrees = (Math.atan2(ahead[1] - behind[1], ahead[0] - behind[0]) * 180) / Math.PI;
  const transform = `translate(${between(behind, ahead)}) rotate(${degrees}) scale(${size})`;
  return svg("path", { class: "arrow", d: "M1.2,0L-1,.8L-.5,0L-1,-.8z", transform });
}

/** Returns the shapes of a graph's links, arrows and nodes. `place` and `scale` come from `zoomable`. */
function shapes(graph, layout, { session, sides }, width, place, scale) {
  const at = (node) => place(layout.get(node).point);
  const bend = (a, b) => controlPoint(at(a), at(b), layout.get(a).outward);
  const line = ({ a, b }, attributes, title) =>
    svg("path", { d: `M${at(a)}Q${bend(a, b)} ${at(b)}`, ...attributes }, svg("title", {}, title));
  const edges = ({ a, b, weight }) => `${a.id} – ${b.id}: ${count(weight, "edge")}`;
  const most = Math.max(...graph.links.map((link) => link.weight));
  const widest = Math.max(1.2, Math.min(4.5, (13 * Math.sqrt(scale)) / Math.sqrt(graph.links.length)));
  const thickness = (weight) => Math.max(0.6, widest * Math.sqrt(weight / most));
  const link = (pair) => line(pair, { class: "tie", "stroke-width": thickness(pair.weight) }, pair.flows.map(flowText).join("\n") || edges(pair));
  // Where many converge, their arrows have more space near the senders.
  const along = (from, to) => (to.links.length > 2 * from.links.length ? 0.22 : from.links.length > 3 ? 0.8 : 0.62);
  const arrows = ({ flows }) => flows.map(({ from, to, rows }) =>
    arrowhead(at(from), bend(from, to), at(to), along(from, to), 2.2 + thickness(rows)));
  const dot = ([node, { outward, spacing }]) => {
    const [x, y] = at(node);
    const colour = !node.member ? "cold" : node.isTarget || node.role === "receiver" ? "other-side" : "hot";
    const anchor = Math.abs(outward[0]) < 0.05 ? "middle" : outward[0] > 0 ? "start" : "end";
    const letters = Math.floor(((outward[0] > 0 ? width - x : x) - 14) / 8.4);
    const isNamed = node.member ? spacing * scale >= SPACING_FOR_NAME : scale >= 2;
    const name = { class: node.member && "name", x: x + 13 * outward[0], y: y + 16 * outward[1] + 4, "text-anchor": anchor };
    const href = memberHref(session, node.id, sides && (node.isTarget ? "target" : "source"));
    return svg(href ? "a" : "g", { href, tabindex: href && -1 },
      svg("title", {}, node.id),
      svg("circle", { class: colour, cx: x, cy: y, r: node.member ? Math.max(3, Math.min(8, (spacing * scale) / 2.5)) : 4.5 }),
      isNamed && svg("text", name, shorten(node.id, Math.max(4, Math.min(letters, Math.floor(20 * scale))))));
  };
  const outsideLinks = graph.outsideLinks.filter(({ a, b }) => layout.has(a) && layout.has(b));
  return [outsideLinks.map((pair) => line(pair, { class: "loose" }, edges(pair))), graph.links.map(link), graph.links.map(arrows), [...layout].map(dot)];
}

/** Builds the card as a `widget`, which keeps its zoom and its chosen layout when the alarm changes. */
function build() {
  let alarm, graph, sides, chosen;
  const isSided = () => chosen ?? Boolean(alarm.sides || ["fan_in", "fan_out", "two_sided"].includes(alarm.evidence.shape));
  const { box, controls, redraw } = zoomable("The group as a graph", HEIGHT, (width, place, scale) => {
    const layout = isSided() ? columnLayout((sides ??= twoSides(graph)), width, HEIGHT) : ringLayout(graph, alarm.evidence.shape === "cycle", width, HEIGHT);
    return shapes(graph, layout, alarm, width, place, scale);
  });
  const [title, caption] = [html("h2"), muted()];
  const layoutButtons = ["Ring", "Two sides"].map((label, place) => button(label, () => {
    chosen = place === 1;
    describe();
  }));

  function describe() {
    const { shape, flows } = alarm.evidence;
    layoutButtons.forEach((choice, place) => (choice.ariaPressed = String(isSided() === (place === 1))));
    put(title, "Shape", shape && `: ${SHAPES[shape]}`);
    put(caption,
      flows ? "Arrows run from sender to receiver, and thicker is more rows. " : "Thicker is more edges. Direction was not recorded. ",
      flows?.length >= MAX_FLOWS && `These are the ${flows.length} busiest. `,
      alarm.evidence.omitted_members && `${count(alarm.community.length - graph.members.length, "other member")} are not drawn. `,
      alarm.sides ? "Targets are blue. " : graph.members.some((node) => node.role === "receiver") && "Blue mostly receives. ",
      !isSided() && graph.outsiders.length > 0 && "Grey dots are the closest outsiders. ",
      "Pinch, or click and scroll, to zoom.");
    redraw();
  }

  function update([latest, picture]) {
    [alarm, graph, sides] = [latest, graphOf(latest, picture), null];
    describe();
  }
  return { element: card(null, row(title, end(html("div", { class: "segments" }, layoutButtons), controls)), box, caption), update };
}

/** Returns the card with an alarm's graph. `picture` adds the outsiders, and may be missing. */
export const networkCard = (alarm, picture) => widget(`network ${alarm.id}`, [alarm, picture], build);
