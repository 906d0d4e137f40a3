// An alarm as nodes and ties, and where each node stands.

const TURN = 2 * Math.PI;

/** Ties come from the evidence. An alarm that has no flows gets the picture's, without direction. */
export function graphOf({ community, sides, evidence, onset_step: onset }, picture) {
  const nodes = new Map(); // by side and id, since a source and a target may share an id
  const key = (id, isTarget) => `${Boolean(sides && isTarget)} ${id}`;
  const add = (id, isTarget, member) => nodes.set(key(id, isTarget), { id, isTarget, member, sent: 0, received: 0, ties: [] });
  for (const id of sides?.sources ?? community) add(id, false, true);
  for (const id of sides?.targets ?? []) add(id, true, true);
  for (const { id, side, role } of evidence.members) Object.assign(nodes.get(key(id, side === "target")) ?? {}, { role });

  const [ties, loose] = [[], []];
  function connect(from, to, weight, amount) {
    if (!from || !to || !weight) return;
    let tie = from.ties.find(({ a, b }) => a === to || b === to);
    if (!tie) {
      tie = { a: from, b: to, weight: 0, flows: [] };
      for (const list of [ties, from.ties, to.ties]) list.push(tie);
    }
    tie.weight += weight;
    if (evidence.flows) tie.flows.push({ from, to, rows: weight, amount });
    from.sent += weight;
    to.received += weight;
  }
  for (const { source, target, rows, amount } of evidence.flows ?? []) {
    connect(nodes.get(key(source, false)), nodes.get(key(target, true)), rows, amount);
  }
  for (const { a, b, steps } of picture?.links ?? []) {
    const ends = [picture.nodes[a], picture.nodes[b]];
    const isMember = ({ id, is_target }) => nodes.get(key(id, is_target))?.member;
    if (!ends.some(isMember)) continue;
    const [from, to] = ends.map(({ id, is_target }) => nodes.get(key(id, is_target)) ?? add(id, is_target, false).get(key(id, is_target)));
    if (!ends.every(isMember)) loose.push({ a: from, b: to, weight: steps.length });
    else if (!evidence.flows) connect(from, to, steps.filter((step) => step >= onset).length);
  }
  const all = [...nodes.values()];
  return { members: all.filter((node) => node.member), outsiders: all.filter((node) => !node.member), ties, loose };
}

const across = (tie, node) => (tie.a === node ? tie.b : tie.a);
const heaviest = (items, weigh) => items.reduce((best, item) => (best && weigh(best) >= weigh(item) ? best : item), null);

/** Each member is followed by the one that it sends most to. */
function alongCycle(members) {
  const [left, order] = [new Set(members), []];
  for (let here = members[0]; here; ) {
    order.push(here);
    left.delete(here);
    const outward = (tie) => tie.weight / 1000 + (tie.flows.find(({ from }) => from === here)?.rows ?? 0);
    const onward = heaviest(here.ties.filter((tie) => left.has(across(tie, here))), outward);
    here = onward ? across(onward, here) : left.values().next().value;
  }
  return order;
}

/** Senders and receivers, or where rows run both ways, the two sides that the heaviest ties join. */
export function twoSides({ members, ties }) {
  const split = (isRight) => [members.filter((node) => !isRight(node)), members.filter(isRight)];
  if (members.some((node) => node.isTarget)) return split((node) => node.isTarget);
  const hasRole = (node) => ["sender", "receiver"].includes(node.role);
  if (members.filter(hasRole).length >= 0.75 * members.length) {
    return split((node) => (hasRole(node) ? node.role === "receiver" : node.received > node.sent));
  }
  const isRight = new Map();
  for (const start of members) {
    if (!isRight.has(start)) isRight.set(start, start.received > start.sent);
    for (let tie; (tie = heaviest(ties.filter(({ a, b }) => isRight.has(a) !== isRight.has(b)), ({ weight }) => weight)); ) {
      const known = isRight.has(tie.a) ? tie.a : tie.b;
      isRight.set(across(tie, known), !isRight.get(known));
    }
  }
  return split((node) => isRight.get(node));
}

// A layout maps each node to its point, the direction of its name, and its room between neighbours.

export function columns(sides, width, height) {
  const spots = new Map();
  sides.forEach((side, place) => {
    const room = Math.min(64, (height - 24) / side.length);
    side.forEach((node, rank) => spots.set(node, {
      point: [width * (place ? 0.7 : 0.3), height / 2 + room * (rank - (side.length - 1) / 2)], outward: [place ? 1 : -1, 0], room,
    }));
  });
  return spots;
}

/** Members on an inner ring, and outsiders on an outer one, each near those it is tied to. */
export function rings({ members, outsiders, loose }, isCycle, width, height) {
  const outer = [Math.min(width / 2 - 8, 280), height / 2 - 8];
  const inner = Math.min(outer[0] * 0.56, outer[1] * 0.7);
  const [spots, angles] = [new Map(), new Map()];
  function stand(node, angle, [wide, high], room) {
    const outward = [Math.cos(angle), Math.sin(angle)];
    angles.set(node, angle);
    spots.set(node, { point: [width / 2 + wide * outward[0], height / 2 + high * outward[1]], outward, room });
  }
  (isCycle ? alongCycle(members) : members).forEach((node, rank) =>
    stand(node, (TURN * (rank + 0.5)) / members.length + TURN / 4, [inner, inner], (0.6 * TURN * inner) / members.length));
  const pull = new Map(outsiders.map((node) => {
    const tied = loose.filter(({ a, b }) => a === node || b === node).map((tie) => angles.get(across(tie, node)));
    const sum = (wave) => tied.reduce((total, angle) => total + wave(angle), 0);
    return [node, Math.atan2(sum(Math.sin), sum(Math.cos))];
  }));
  outsiders.toSorted((a, b) => pull.get(a) - pull.get(b)).forEach((node, rank) => {
    const even = (TURN * (rank + 0.5)) / outsiders.length - Math.PI;
    stand(node, (pull.get(node) + 2 * even) / 3, outer, 0);
  });
  return spots;
}
