// Shows ids as links to their members' pages. The dashboard has such pages, and a report has none.

import { html, id, joined } from "./dom.js";
import { LONGEST_ID, andMore, coreFirst, idsThatFit, shorten } from "./words.js";

let hasMemberPages = false;

/** Makes ids links from now on. The dashboard calls this when it starts. */
export const enableMemberPages = () => (hasMemberPages = true);

/** Returns the address of a member's page, or false if there are no such pages. `side` may be "source" or "target". */
export const memberHref = (session, name, side) =>
  hasMemberPages && `#/members/${session}?${new URLSearchParams(side ? { name, side } : { name })}`;

/** Returns the address of a ranked group's page, which is its alarm's if it raised one. */
export const groupHref = (session, { id: name, alarm_id: alarm }) =>
  alarm ? `#/alarms/${alarm}` : `#/groups/${name}${hasMemberPages ? `?${new URLSearchParams({ session })}` : ""}`;

/** Returns one id, as a link if possible, shortened to `most` characters. */
export function member(session, name, side, most = Infinity) {
  const [href, text] = [memberHref(session, name, side), shorten(name, most)];
  return html(href ? "a" : "span", { href, title: text !== name && name }, id(text));
}

/**
 * Returns up to `most` ids with commas between them, and says how many more there are.
 * `omitted` counts further ids that `names` lacks.
 */
export function members(session, names, most, { side, omitted = 0 } = {}) {
  const shown = idsThatFit(names, most);
  return [joined(shown.map((name) => member(session, name, side, LONGEST_ID))), andMore(names.length + omitted, shown)];
}

/** Returns up to `most` of a group's members from each side, the core first. */
export function membersOf(session, group, most) {
  const list = (names, side) => members(session, coreFirst(group, names), most, { side });
  return group.sides ? [list(group.sides.sources, "source"), " → ", list(group.sides.targets, "target")] : list(group.community);
}

/** Returns the side of an id in an alarm, or nothing if the alarm has it on both sides or on neither. */
export function sideIn({ sides }, name) {
  const [isSource, isTarget] = [sides?.sources.includes(name), sides?.targets.includes(name)];
  return isSource !== isTarget && (isSource ? "source" : "target");
}
