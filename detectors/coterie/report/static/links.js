// Shows ids as links to their members' pages. The dashboard has such pages, and a report has none.

import { html, id, joined } from "./dom.js";
import { LONGEST_ID, andMore, idsThatFit, shorten } from "./words.js";

let hasMemberPages = false;

/** Makes ids links from now on. The dashboard calls this when it starts. */
export const enableMemberPages = () => (hasMemberPages = true);

/** Returns the address of a member's page, or false if there are no such pages. */
export const memberHref = (session, name) => hasMemberPages && `#/members/${session}?${new URLSearchParams({ name })}`;

/** Returns one id, as a link if possible, shortened to `most` characters. */
export function member(session, name, most = Infinity) {
  const [href, text] = [memberHref(session, name), shorten(name, most)];
  return html(href ? "a" : "span", { href, title: text !== name && name }, id(text));
}

/** Returns up to `most` ids with commas between them, and says how many more there are. */
export function members(session, names, most) {
  const shown = idsThatFit(names, most);
  return [joined(shown.map((name) => member(session, name, LONGEST_ID))), andMore(names, shown)];
}
