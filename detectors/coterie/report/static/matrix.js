// Draws a diagram as a matrix, with a line for each sender and a column for each receiver.

import { html, svg } from "./dom.js";
import { memberHref } from "./links.js";
import { amount, count, shorten } from "./words.js";

const [SMALLEST_CELL, LARGEST_CELL, LETTER] = [12, 26, 6.6];

/** Returns the matrix, which scrolls if it is too large for every name to be read. `colourOf` may give a receiver's cells a class. */
export function matrix({ nodes, flows, two_sided: hasSides }, session, colourOf) {
  // With two sides, a member has a line only if it sends, and a column only if it receives.
  const having = (end) => {
    const used = new Set(flows.map((flow) => flow[end]));
    return nodes.map((_, place) => place).filter((place) => !hasSides || used.has(place));
  };
  const [senders, receivers] = [having("a"), having("b")];
  const most = flows.reduce((highest, flow) => Math.max(highest, flow.rows), 1);

  function draw(width) {
    const letters = width < 420 ? 9 : 16;
    const room = (places) => 10 + LETTER * Math.min(letters, Math.max(1, ...places.map((place) => [...nodes[place].id].length)));
    const [left, top] = [room(senders), room(receivers)];
    const fitting = (length, cells) => Math.max(SMALLEST_CELL, Math.min(LARGEST_CELL, Math.floor(length / cells)));
    const [wide, high] = [fitting(width - left - 16, receivers.length), fitting(640 - top, senders.length)];
    const [x, y] = [(place) => left + wide * receivers.indexOf(place), (place) => top + high * senders.indexOf(place)];
    const name = (place, attributes) => {
      const { id, side } = nodes[place];
      const href = memberHref(session, id, side);
      return svg(href ? "a" : "g", { href, tabindex: href && -1 }, svg("title", {}, id), svg("text", attributes, shorten(id, letters)));
    };
    const cell = ({ a, b, rows, amount: moved }) => svg("rect",
      { class: `cell ${colourOf(nodes[b]) ?? ""}`.trim(), x: x(b), y: y(a), width: wide - 1, height: high - 1, "fill-opacity": most > 1 ? 0.35 + 0.65 * Math.sqrt((rows - 1) / (most - 1)) : 0.8 },
      svg("title", {}, `${nodes[a].id} → ${nodes[b].id}: ${count(rows, "row")}${moved == null ? "" : `, ${amount(moved)}`}`));
    const size = { width: left + wide * receivers.length, height: top + high * senders.length };
    return svg("svg", { ...size, role: "img", "aria-label": "Who sent to whom, as a matrix" },
      senders.map((place, rank) => rank % 2 === 0 && svg("rect", { class: "stripe", x: 0, y: y(place), width: size.width, height: high - 1 })),
      senders.map((place) => name(place, { x: left - 6, y: y(place) + high / 2 + 3.5, "text-anchor": "end" })),
      receivers.map((place) => name(place, { transform: `translate(${x(place) + wide / 2 + 3.5},${top - 6}) rotate(-90)` })),
      flows.map(cell));
  }

  const box = html("div", { class: "matrix", tabindex: 0 });
  let drawnFor;
  const observer = new ResizeObserver(() => {
    if (!box.isConnected) observer.disconnect();
    else if (box.offsetWidth !== drawnFor) requestAnimationFrame(() => box.replaceChildren(draw((drawnFor = box.offsetWidth))));
  });
  observer.observe(box);
  return box;
}
