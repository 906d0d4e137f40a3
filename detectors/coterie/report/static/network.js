// The group on an inner ring, and its neighbours on an outer one, each near those it is tied to.

import { figure, svg } from "./dom.js";
import { count, shorten } from "./words.js";

const HEIGHT = 420;
const TURN = 2 * Math.PI;
const MOST_NAMED = 28;

function angles({ nodes, links }) {
  const places = nodes.map((_, place) => place);
  const members = places.filter((place) => nodes[place].member);
  members.sort((a, b) => nodes[a].is_target - nodes[b].is_target);
  const angle = [];
  members.forEach((place, rank) => (angle[place] = (TURN * (rank + 0.5)) / members.length + TURN / 4));
  const outside = places.filter((place) => !nodes[place].member);
  const pull = new Map(outside.map((place) => {
    const ties = links.filter((link) => link.b === place).map((link) => angle[link.a]);
    const sum = (wave) => ties.reduce((total, tie) => total + wave(tie), 0);
    return [place, Math.atan2(sum(Math.sin), sum(Math.cos))];
  }));
  outside.sort((a, b) => pull.get(a) - pull.get(b));
  outside.forEach((place, rank) => {
    const even = (TURN * (rank + 0.5)) / outside.length - Math.PI;
    angle[place] = (pull.get(place) + 2 * even) / 3;
  });
  return angle;
}

export function network(picture, onset) {
  const { nodes, links } = picture;
  const angle = angles(picture);
  const size = nodes.filter((node) => node.member).length;
  return figure("The group as a graph among its neighbours", HEIGHT, (width) => {
    const outer = [Math.min(width / 2 - 8, 280), HEIGHT / 2 - 8];
    const inner = Math.min(outer[0] * 0.52, outer[1] * (size > 12 ? 0.72 : 0.58));
    const at = nodes.map((node, place) => {
      const [across, down] = node.member ? [inner, inner] : outer;
      return [width / 2 + across * Math.cos(angle[place]), HEIGHT / 2 + down * Math.sin(angle[place])];
    });
    const tie = ({ a, b, steps }) => {
      const since = nodes[b].member ? steps.filter((step) => step >= onset).length : 0;
      const thickness = since ? Math.sqrt(since) * Math.min(1.3, 12 / size) : 1;
      const ends = { x1: at[a][0], y1: at[a][1], x2: at[b][0], y2: at[b][1] };
      return svg("line", { class: since ? "tie" : "loose", "stroke-width": thickness, ...ends },
        svg("title", {}, `${nodes[a].id} – ${nodes[b].id}: ${count(since || steps.length, "edge")}`));
    };
    const dot = (node, place) => {
      const colour = !node.member ? "cold" : node.is_target ? "other-side" : "hot";
      const r = node.member && size <= MOST_NAMED ? 8 : 4.5;
      return svg("circle", { class: colour, cx: at[place][0], cy: at[place][1], r }, svg("title", {}, node.id));
    };
    const name = (node, place) => {
      const [across, down] = [Math.cos(angle[place]), Math.sin(angle[place])];
      const anchor = Math.abs(across) < 0.05 ? "middle" : across > 0 ? "start" : "end";
      const spot = { x: at[place][0] + 13 * across, y: at[place][1] + 16 * down + 4, "text-anchor": anchor };
      const room = Math.floor((width / 2 - inner - 8) / 7);
      return node.member && svg("text", { class: "name", ...spot }, shorten(node.id, Math.min(room, 20)));
    };
    return [links.toReversed().map(tie), nodes.map(dot), size <= MOST_NAMED && nodes.map(name)];
  });
}
