// Ids as links to their pages. The dashboard has such pages, and a report has none.

import { html, id, joined } from "./dom.js";
import { number, shorten } from "./words.js";

let hasMemberPages = false;
export const enableMemberPages = () => (hasMemberPages = true);

export const memberHref = (session, name) => hasMemberPages && `#/members/${session}?${new URLSearchParams({ name })}`;

export function member(session, name, most = Infinity) {
  const [href, text] = [memberHref(session, name), shorten(name, most)];
  return html(href ? "a" : "span", { href, title: text !== name && name }, id(text));
}

export const members = (session, names, most) => [
  joined(names.slice(0, most).map((name) => member(session, name, 40))),
  names.length > most && ` and ${number(names.length - most)} more`,
];
