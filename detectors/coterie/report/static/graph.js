// Turns a group's diagram into a graph of nodes and links, and lays that graph out.

const FULL_TURN = 2 * Math.PI;

/** Returns a diagram's members and their links, and from an alarm's `picture` the outsiders who are closest to them. */
export function graphOf(diagram, picture) {
  const members = diagram.nodes.map((node) => ({ ...node, member: true, links: [] }));
  const links = new Map();
  for (const { a, b, rows, amount } of diagram.flows) {
    const [from, to, pair] = [members[a], members[b], String([a, b].sort())];
    if (!links.has(pair)) {
      links.set(pair, { a: from, b: to, weight: 0, flows: [] });
      for (const node of [from, to]) node.links.push(links.get(pair));
    }
    links.get(pair).weight += rows;
    links.get(pair).flows.push({ from, to, rows, amount });
  }
  // Only a picture of a network with two sides marks its targets.
  const hasSides = picture?.nodes.some((node) => node.is_target);
  const memberFor = ({ id, is_target }) => members.find((node) => node.id === id && (!hasSides || (node.side === "target") === is_target));
  const nodes = (picture?.nodes ?? []).map((node) =>
    memberFor(node) ?? (!node.member && { id: node.id, side: hasSides && (node.is_target ? "target" : "source"), member: false }));
  const outsideLinks = (picture?.links ?? []).map(({ a, b, steps }) => ({ a: nodes[a], b: nodes[b], weight: steps.length }))
    .filter(({ a, b }) => a && b && a.member !== b.member);
  const outsiders = new Set(outsideLinks.map(({ a, b }) => (a.member ? b : a)));
  return { members, outsiders: [...outsiders], links: [...links.values()], outsideLinks };
}

const otherEnd = (link, node) => (link.a === node ? link.b : link.a);

// A layout maps each node to its `point`, the `outward` direction for its name, and the `spacing` to its neighbours.

/** Returns the layout of two sides as two columns. */
export function columnLayout({ members }, width, height) {
  const [layout, sides] = [new Map(), [false, true].map((right) => members.filter((node) => node.right === right))];
  sides.forEach((side, place) => {
    const spacing = Math.min(64, (height - 24) / side.length);
    side.forEach((node, rank) => layout.set(node, {
      point: [width * (place ? 0.7 : 0.3), height / 2 + spacing * (rank - (side.length - 1) / 2)], outward: [place ? 1 : -1, 0], spacing,
    }));
  });
  return layout;
}

/** Returns the layout with the members on an inner ring, and each outsider on an outer one, near its partners. */
export function ringLayout({ members, outsiders, outsideLinks }, width, height) {
  const outer = [Math.min(width / 2 - 8, 280), height / 2 - 8];
  const inner = Math.min(outer[0] * 0.56, outer[1] * 0.7);
  const [layout, angles] = [new Map(), new Map()];
  function position(node, angle, [wide, high], spacing) {
    const outward = [Math.cos(angle), Math.sin(angle)];
    angles.set(node, angle);
    layout.set(node, { point: [width / 2 + wide * outward[0], height / 2 + high * outward[1]], outward, spacing });
  }
  members.forEach((node, rank) =>
    position(node, (FULL_TURN * (rank + 0.5)) / members.length + FULL_TURN / 4, [inner, inner], (0.6 * FULL_TURN * inner) / members.length));
  const meanAngle = new Map(outsiders.map((node) => {
    const partnerAngles = outsideLinks.filter(({ a, b }) => a === node || b === node).map((link) => angles.get(otherEnd(link, node)));
    const sum = (wave) => partnerAngles.reduce((total, angle) => total + wave(angle), 0);
    return [node, Math.atan2(sum(Math.sin), sum(Math.cos))];
  }));
  outsiders.toSorted((a, b) => meanAngle.get(a) - meanAngle.get(b)).forEach((node, rank) => {
    const even = (FULL_TURN * (rank + 0.5)) / outsiders.length - Math.PI;
    position(node, (meanAngle.get(node) + 2 * even) / 3, outer, 0);
  });
  return layout;
}
