// Ids as links to their pages. The dashboard has such pages, and a report has none.

import { html, id, joined } from "./dom.js";
import { LONGEST_ID, andMore, fewOf, shorten } from "./words.js";

let hasMemberPages = false;
export const enableMemberPages = () => (hasMemberPages = true);

export const memberHref = (session, name) => hasMemberPages && `#/members/${session}?${new URLSearchParams({ name })}`;

export function member(session, name, most = Infinity) {
  const [href, text] = [memberHref(session, name), shorten(name, most)];
  return html(href ? "a" : "span", { href, title: text !== name && name }, id(text));
}

export function members(session, names, most) {
  const shown = fewOf(names, most);
  return [joined(shown.map((name) => member(session, name, LONGEST_ID))), andMore(names, shown)];
}
