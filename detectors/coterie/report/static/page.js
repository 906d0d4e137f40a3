// Redraws the page when data changes, without disturbing the reader's focus, scrolling or typing.

import { present } from "./dom.js";

const main = document.querySelector("main");
const records = new WeakMap();
const recordOf = (key) => [...main.children].map((child) => records.get(child)).find((record) => record?.key === key);

/** Returns a child for `show`. `build` runs only if the page has no child with this key and the same data. */
export function part(key, data, build) {
  const [old, version] = [recordOf(key), JSON.stringify(data)];
  if (old?.version === version) return old.element;
  const element = build();
  records.set(element, { key, version, element });
  return element;
}

/**
 * Returns a child for `show` that keeps a state of its own, such as a zoom or a half-filled form.
 * `build` runs once and returns `{element, update}`. `update` is called with the data whenever that changes.
 */
export function widget(key, data, build) {
  const [record, version] = [recordOf(key) ?? { key, ...build() }, JSON.stringify(data)];
  if (record.version !== version) record.update(data);
  records.set(record.element, { ...record, version });
  return record.element;
}

/** Runs `change`. If that replaces the link or button that has the focus, the replacement gets the focus. */
export function keepingFocus(change) {
  const signature = (element) => element.getAttribute("href") ?? element.ariaLabel ?? element.textContent;
  const focused = document.activeElement;
  const alike = () => [...main.querySelectorAll(focused.localName)].filter((other) => signature(other) === signature(focused));
  const place = main.contains(focused) ? alike().indexOf(focused) : -1;
  change();
  if (place >= 0 && !focused.isConnected) (alike()[place] ?? alike()[0])?.focus({ preventScroll: true });
}

/** Makes these the page's title and children. A child that stays is not moved, since it would lose its focus and scroll position. */
export function show(title, ...children) {
  const wanted = present(children);
  document.title = `${title} · Coterie`;
  keepingFocus(() => {
    for (const child of [...main.childNodes]) if (!wanted.includes(child)) child.remove();
    wanted.forEach((child, place) => main.children[place] === child || main.insertBefore(child, main.children[place] ?? null));
  });
}
