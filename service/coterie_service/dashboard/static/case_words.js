// What the pages of cases say about a case, and about the short records of its alarms.

import { LONGEST_ID, andMore, idsThatFit, inUtc, number, raised, shorten } from "./words.js";

/** Names a case by up to `most` of its core members, leaving out those who are cleared. */
export function caseName({ members, cleared, omitted_members: omitted = 0, omitted_cleared: alsoCleared = 0 }, most) {
  const isCleared = new Set(cleared);
  const suspects = members.filter((name) => !isCleared.has(name));
  const [names, others] = suspects.length ? [suspects, cleared.length + alsoCleared] : [members, 0];
  const shown = idsThatFit(names, most);
  return shown.map((name) => shorten(name, LONGEST_ID)).join(", ") + andMore(members.length + omitted - others, shown);
}

/** Says when an alarm was raised, with the zone. */
export const raisedUtc = (alarm) => raised(alarm, inUtc);

/** Names an alarm by its kind and its size. */
export const alarmName = ({ kind, size }) => `${kind === "swarm" ? "Swarm" : "Group"} with ${number(size)} members`;
