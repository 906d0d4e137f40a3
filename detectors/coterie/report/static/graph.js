// Turns an alarm into a graph of nodes and links, and lays that graph out.

const FULL_TURN = 2 * Math.PI;

/**
 * Returns an alarm's graph: its `members` and the `links` between them, and the `outsiders` with their `outsideLinks`.
 * A link holds the flows of both directions, from the evidence. If the alarm has no flows, its links come from the
 * picture and have no direction. Outsiders always come from the picture. If the evidence omits members, only those with a flow are kept.
 */
export function graphOf({ community, sides, evidence, onset_step: onset }, picture) {
  const nodes = new Map(); // by side and id, since a source and a target may share an id
  const key = (id, isTarget) => `${Boolean(sides && isTarget)} ${id}`;
  const add = (id, isTarget, member) => nodes.set(key(id, isTarget), { id, isTarget, member, sent: 0, received: 0, links: [] });
  const drawn = evidence.omitted_members && new Set(evidence.flows.flatMap(({ source, target }) => [key(source, false), key(target, true)]));
  const addMember = (id, isTarget) => (!drawn || drawn.has(key(id, isTarget))) && add(id, isTarget, true);
  for (const id of sides?.sources ?? community) addMember(id, false);
  for (const id of sides?.targets ?? []) addMember(id, true);
  for (const { id, side, role } of evidence.members) Object.assign(nodes.get(key(id, side === "target")) ?? {}, { role });

  const [links, outsideLinks] = [[], []];
  function connect(from, to, weight, amount) {
    if (!from || !to || !weight) return;
    let link = from.links.find(({ a, b }) => a === to || b === to);
    if (!link) {
      link = { a: from, b: to, weight: 0, flows: [] };
      for (const list of [links, from.links, to.links]) list.push(link);
    }
    link.weight += weight;
    if (evidence.flows) link.flows.push({ from, to, rows: weight, amount });
    from.sent += weight;
    to.received += weight;
  }
  for (const { source, target, rows, amount } of evidence.flows ?? []) {
    connect(nodes.get(key(source, false)), nodes.get(key(target, true)), rows, amount);
  }
  for (const { a, b, steps } of picture?.links ?? []) {
    const ends = [picture.nodes[a], picture.nodes[b]];
    const isMember = ({ id, is_target }) => nodes.get(key(id, is_target))?.member;
    if (!ends.some(isMember) || (drawn && ends.some((end) => end.member && !isMember(end)))) continue;
    const [from, to] = ends.map(({ id, is_target }) => nodes.get(key(id, is_target)) ?? add(id, is_target, false).get(key(id, is_target)));
    if (!ends.every(isMember)) outsideLinks.push({ a: from, b: to, weight: steps.length });
    else if (!evidence.flows) connect(from, to, steps.filter((step) => step >= onset).length);
  }
  const all = [...nodes.values()];
  return { members: all.filter((node) => node.member), outsiders: all.filter((node) => !node.member), links, outsideLinks };
}

const otherEnd = (link, node) => (link.a === node ? link.b : link.a);
const heaviest = (items, weigh) => items.reduce((best, item) => (best && weigh(best) >= weigh(item) ? best : item), null);

/** Orders the members so that each is followed by the one that it sends most to. */
function alongCycle(members) {
  const [left, order] = [new Set(members), []];
  for (let here = members[0]; here; ) {
    order.push(here);
    left.delete(here);
    const outward = (link) => link.weight / 1000 + (link.flows.find(({ from }) => from === here)?.rows ?? 0);
    const onward = heaviest(here.links.filter((link) => left.has(otherEnd(link, here))), outward);
    here = onward ? otherEnd(onward, here) : left.values().next().value;
  }
  return order;
}

/**
 * Splits the members into a left and a right side: sources and targets, or else senders and receivers.
 * Where rows run both ways, it puts the ends of the heaviest links on opposite sides.
 */
export function twoSides({ members, links }) {
  const split = (isRight) => [members.filter((node) => !isRight(node)), members.filter(isRight)];
  if (members.some((node) => node.isTarget)) return split((node) => node.isTarget);
  const hasRole = (node) => ["sender", "receiver"].includes(node.role);
  if (members.filter(hasRole).length >= 0.75 * members.length) {
    return split((node) => (hasRole(node) ? node.role === "receiver" : node.received > node.sent));
  }
  const isRight = new Map();
  for (const start of members) {
    if (!isRight.has(start)) isRight.set(start, start.received > start.sent);
    for (let link; (link = heaviest(links.filter(({ a, b }) => isRight.has(a) !== isRight.has(b)), ({ weight }) => weight)); ) {
      const known = isRight.has(link.a) ? link.a : link.b;
      isRight.set(otherEnd(link, known), !isRight.get(known));
    }
  }
  return split((node) => isRight.get(node));
}

// A layout maps each node to its `point`, the `outward` direction for its name, and the `spacing` to its neighbours.

/** Returns the layout of two sides as two columns. */
export function columnLayout(sides, width, height) {
  const layout = new Map();
  sides.forEach((side, place) => {
    const spacing = Math.min(64, (height - 24) / side.length);
    side.forEach((node, rank) => layout.set(node, {
      point: [width * (place ? 0.7 : 0.3), height / 2 + spacing * (rank - (side.length - 1) / 2)], outward: [place ? 1 : -1, 0], spacing,
    }));
  });
  return layout;
}

/** Returns the layout with the members on an inner ring, and each outsider on an outer one, near its partners. */
export function ringLayout({ members, outsiders, outsideLinks }, isCycle, width, height) {
  const outer = [Math.min(width / 2 - 8, 280), height / 2 - 8];
  const inner = Math.min(outer[0] * 0.56, outer[1] * 0.7);
  const [layout, angles] = [new Map(), new Map()];
  function position(node, angle, [wide, high], spacing) {
    const outward = [Math.cos(angle), Math.sin(angle)];
    angles.set(node, angle);
    layout.set(node, { point: [width / 2 + wide * outward[0], height / 2 + high * outward[1]], outward, spacing });
  }
  (isCycle ? alongCycle(members) : members).forEach((node, rank) =>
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
