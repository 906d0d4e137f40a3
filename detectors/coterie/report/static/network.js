// The card that draws who sends to whom: on a ring among the group's neighbours, as two sides, or as a matrix.

import { button, card, end, html, muted, put, row, svg } from "./dom.js";
import { columnLayout, graphOf, ringLayout } from "./graph.js";
import { memberHref } from "./links.js";
import { matrix } from "./matrix.js";
import { widget } from "./page.js";
import { amount, count, shorten } from "./words.js";
import { zoomable } from "./zoom.js";

const HEIGHT = 360;
const SPACING_FOR_NAME = 13;
const LAYOUTS = ["Ring", "Two sides", "Matrix"];
const LINK_COLOURS = 5; // that the style sheet has

/** Returns the class that colours a node: by its column if it is a linked value, and otherwise by its role. */
const colourOf = (node, links) => (node.link ? `link${links.indexOf(node.link) % LINK_COLOURS}` : node.role);

/** Returns the legend of a diagram that has `links`: a dot for the accounts, and a square for each column that it shows. */
function linkLegend({ nodes, links }) {
  const entry = (shape, text) => html("span", { class: "key" }, svg("svg", { width: 12, height: 12, "aria-hidden": true }, shape), text);
  const shown = links.filter((link) => nodes.some((node) => node.link === link));
  return [entry(svg("circle", { class: "sender", cx: 6, cy: 6, r: 5 }), "account"),
    shown.map((link) => entry(svg("rect", { class: colourOf({ link }, links), x: 1, y: 1, width: 10, height: 10 }), link))];
}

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
function shapes(graph, layout, { session, isDirected, diagram: { links } }, width, place, scale) {
  const at = (node) => place(layout.get(node).point);
  const bend = (a, b) => controlPoint(at(a), at(b), layout.get(a).outward);
  const line = ({ a, b }, attributes, title) =>
    svg("path", { d: `M${at(a)}Q${bend(a, b)} ${at(b)}`, ...attributes }, svg("title", {}, title));
  const edges = ({ a, b, weight }) => `${a.id} – ${b.id}: ${count(weight, "edge")}`;
  const most = Math.max(...graph.links.map((link) => link.weight));
  const widest = Math.max(1.2, Math.min(4.5, (13 * Math.sqrt(scale)) / Math.sqrt(graph.links.length)));
  const thickness = (weight) => Math.max(0.6, widest * Math.sqrt(weight / most));
  const link = (pair) => line(pair, { class: "tie", "stroke-width": thickness(pair.weight) }, isDirected ? pair.flows.map(flowText).join("\n") : edges(pair));
  // Where many converge, their arrows have more space near the senders.
  const along = (from, to) => (to.links.length > 2 * from.links.length ? 0.22 : from.links.length > 3 ? 0.8 : 0.62);
  const arrows = ({ flows }) => flows.map(({ from, to, rows }) =>
    arrowhead(at(from), bend(from, to), at(to), along(from, to), 2.2 + thickness(rows)));
  const dot = ([node, { outward, spacing }]) => {
    const [x, y] = at(node);
    const colour = !node.member ? "cold" : isDirected ? colourOf(node, links) : "both";
    const r = node.member ? Math.max(3, Math.min(8, (spacing * scale) / 2.5)) : 4.5;
    const anchor = Math.abs(outward[0]) < 0.05 ? "middle" : outward[0] > 0 ? "start" : "end";
    const letters = Math.floor(((outward[0] > 0 ? width - x : x) - 14) / 8.4);
    const isNamed = node.member ? spacing * scale >= SPACING_FOR_NAME : scale >= 2;
    const name = { class: node.member && "name", x: x + 13 * outward[0], y: y + 16 * outward[1] + 4, "text-anchor": anchor };
    const href = memberHref(session, node.id, node.side);
    return svg(href ? "a" : "g", { href, tabindex: href && -1 },
      svg("title", {}, node.id),
      node.link ? svg("rect", { class: colour, x: x - r, y: y - r, width: 2 * r, height: 2 * r }) : svg("circle", { class: colour, cx: x, cy: y, r }),
      isNamed && svg("text", name, shorten(node.id, Math.max(4, Math.min(letters, Math.floor(20 * scale))))));
  };
  const outsideLinks = graph.outsideLinks.filter(({ a, b }) => layout.has(a) && layout.has(b));
  return [outsideLinks.map((pair) => line(pair, { class: "loose" }, edges(pair))), graph.links.map(link), isDirected && !links && graph.links.map(arrows), [...layout].map(dot)];
}

/** Returns the caption of a layout. */
function captionOf(layout, { diagram, isDirected }, graph) {
  const hidden = diagram.omitted_nodes > 0 && `${count(diagram.omitted_nodes, "other member")} are not drawn. `;
  if (diagram.links) {
    const how = layout === "Matrix" ? "Each line is an account, and each column a value. Darker is more rows. " : "A line ties an account to a value that it used, and thicker is more rows. ";
    return [linkLegend(diagram), how, hidden];
  }
  if (layout === "Matrix") {
    return [isDirected ? "Each line is a sender, and each column a receiver. Darker is more rows. " : "Darker is more edges. Direction was not recorded. ",
      "Members with like partners stand together. A large matrix scrolls. ", hidden];
  }
  return [
    isDirected
      ? "Arrows run from sender to receiver, and thicker is more rows. Orange mostly sends, blue mostly receives, and purple does both. "
      : "Thicker is more edges. Direction was not recorded. ",
    hidden, layout === "Ring" && graph.outsiders.length > 0 && "Grey dots are the closest outsiders. ", "Pinch, or click and scroll, to zoom."];
}

/** Builds the card as a `widget`, which keeps its zoom and its chosen layout when the group changes. */
function build() {
  let shown, graph, chosen;
  const layout = () => chosen ?? (shown.diagram.matrix ? "Matrix" : shown.diagram.two_sided ? "Two sides" : "Ring");
  const { box, controls, redraw } = zoomable("The group as a graph", HEIGHT, (width, place, scale) =>
    shapes(graph, (layout() === "Ring" ? ringLayout : columnLayout)(graph, width, HEIGHT), shown, width, place, scale));
  const [title, caption, cells] = [html("h2"), muted(), html("div")];
  const layoutButtons = LAYOUTS.map((label) => button(label, () => {
    chosen = label;
    describe();
  }));

  function describe() {
    layoutButtons.forEach((choice) => (choice.ariaPressed = String(choice.textContent === layout())));
    box.hidden = controls.hidden = layout() === "Matrix";
    put(title, shown.title);
    put(cells, box.hidden && matrix(shown.diagram, shown.session, (node) => node.link && colourOf(node, shown.diagram.links)));
    put(caption, captionOf(layout(), shown, graph), shown.diagram.note && ` Note: ${shown.diagram.note}.`);
    if (box.hidden) put(box);
    else redraw();
  }

  function update(latest) {
    [shown, graph] = [latest, graphOf(latest.diagram, latest.picture)];
    describe();
  }
  return { element: card(null, row(title, end(html("div", { class: "segments" }, layoutButtons), controls)), box, cells, caption), update };
}

/** Returns the card that draws a `diagram`. An alarm's `picture` adds the outsiders, and may be missing. */
export const networkCard = (key, { title, session, diagram, picture, isDirected = true }) =>
  widget(`network ${key}`, { title, session, diagram, picture, isDirected }, build);

/** Returns whether a diagram's matrix needs the whole width of the page. */
export const isWide = ({ matrix: isMatrix, two_sided: hasSides, nodes, flows }) =>
  isMatrix && (hasSides ? new Set(flows.map((flow) => flow.b)).size : nodes.length) > 36;
