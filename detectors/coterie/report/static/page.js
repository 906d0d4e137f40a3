// Showing a page again and again, without disturbing what the reader is doing in it.

import { present } from "./dom.js";

const main = document.querySelector("main");
const records = new WeakMap();
const recordOf = (key) => [...main.children].map((child) => records.get(child)).find((record) => record?.key === key);

/** A child of the page that is built again only when its data has changed. */
export function part(key, data, build) {
  const [old, version] = [recordOf(key), JSON.stringify(data)];
  if (old?.version === version) return old.element;
  const element = build();
  records.set(element, { key, version, element });
  return element;
}

/** A child of the page that has a state of its own. `build` runs once, and returns `{element, update}`. */
export function widget(key, data, build) {
  const [record, version] = [recordOf(key) ?? { key, ...build() }, JSON.stringify(data)];
  if (record.version !== version) record.update(data);
  records.set(record.element, { ...record, version });
  return record.element;
}

/** Runs `change`. If that replaces the link or button that has the keyboard, its successor gets it. */
export function keepingFocus(change) {
  const signature = (element) => element.getAttribute("href") ?? element.ariaLabel ?? element.textContent;
  const focused = document.activeElement;
  const alike = () => [...main.querySelectorAll(focused.localName)].filter((other) => signature(other) === signature(focused));
  const place = main.contains(focused) ? alike().indexOf(focused) : -1;
  change();
  if (place >= 0 && !focused.isConnected) (alike()[place] ?? alike()[0])?.focus({ preventScroll: true });
}

/** Children that stay are not moved, since that would cost them their focus and scroll position. */
export function show(title, ...children) {
  const wanted = present(children);
  document.title = `${title} · Coterie`;
  keepingFocus(() => {
    for (const child of [...main.childNodes]) if (!wanted.includes(child)) child.remove();
    wanted.forEach((child, place) => main.children[place] === child || main.insertBefore(child, main.children[place] ?? null));
  });
}
