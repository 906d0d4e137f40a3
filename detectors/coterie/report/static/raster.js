// A chart of pairs against time: a row for each pair of members, and a mark for each snapshot in which it had an edge.

import { figure, svg } from "./dom.js";
import { count, shorten, stepLabels } from "./words.js";

export const MAX_PAIRS = 20;

/** Returns those of a picture's links that join two members. */
export const innerLinks = ({ nodes, links }) => links.filter((link) => nodes[link.b].member);

/** Returns the chart of a picture's busiest pairs, under bars of all pairs' edges. Marks from the step `onset` on stand out. */
export function raster(picture, onset) {
  const { nodes, first_step: first, last_step: last, span = 1 } = picture;
  const links = innerLinks(picture);
  const rows = links.slice(0, MAX_PAIRS);
  const totals = Array(last - first + 1).fill(0);
  for (const link of links) for (const step of link.steps) totals[step - first]++;
  const highest = Math.max(1, ...totals);
  const [top, rowHeight] = [62, Math.min(36, Math.floor(280 / Math.max(1, rows.length)))];
  const bottom = top + rows.length * rowHeight;
  const label = stepLabels(last, picture.last_time, picture.bucket_seconds);

  return figure("Edges of each pair of members, before and after the onset", bottom + 22, (width) => {
    const letters = Math.floor(Math.min(width * 0.46, 230) / 13.5) - 1;
    const name = ({ a, b }) => `${shorten(nodes[a].id, letters)} – ${shorten(nodes[b].id, letters)}`;
    const left = 12 + 6.8 * Math.max(9, ...rows.map((link) => name(link).length));
    const cell = (width - left) / totals.length;
    const x = (step) => left + (step - first) * cell;
    const mark = (step, y, height, title) => svg("rect",
      { class: step + span > onset ? "hot" : "cold", x: x(step) + 0.5, y, width: Math.max(1, cell * Math.min(span, last - step + 1) - 1.5), height, rx: 1.5 },
      svg("title", {}, `${title} at ${label(step)}`));
    const bar = (total, index) => {
      const height = (36 * total) / highest;
      return total > 0 && mark(first + index, top - 8 - height, height, count(total, "edge"));
    };
    const row = (link, index) => {
      const y = top + index * rowHeight;
      return [
        index % 2 === 0 && svg("rect", { class: "stripe", x: 0, y, width, height: rowHeight }),
        svg("text", { x: left - 8, y: y + rowHeight / 2 + 4, "text-anchor": "end" }, name(link)),
        link.steps.map((step) => mark(step, y + 2, rowHeight - 4, name(link))),
      ];
    };
    const start = x(Math.max(onset, first));
    const late = start > width - 90;
    return [
      svg("text", { x: left - 8, y: top - 12, "text-anchor": "end" }, picture.omitted ? count(links.length, "pair") : "all pairs"),
      totals.map(bar),
      rows.map(row),
      svg("line", { class: "onset", x1: start, x2: start, y1: 0, y2: bottom }),
      svg("text", { class: "hot", x: start + (late ? -5 : 5), y: 11, "text-anchor": late ? "end" : "start" },
        onset < first ? "← onset" : "onset"),
      svg("text", { x: width > 420 ? left : 0, y: bottom + 17 }, label(first)),
      svg("text", { x: width, y: bottom + 17, "text-anchor": "end" }, label(last)),
    ];
  });
}
