// Helpers that build elements. Text only ever becomes a text node, so an id cannot turn into markup.

/** Sets an element's attributes and `on…` listeners, and appends its children. A false or null attribute is left out. */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

/** Flattens nested children, and drops those that are false, null or empty, so that `condition && child` works. */
export const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** Returns a new HTML element. */
export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

/** Returns a new SVG element. */
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Returns a user's id, in the style that sets ids apart from prose. */
export const id = (text) => html("span", { class: "id" }, text);

/** Returns a paragraph of secondary text. */
export const muted = (...text) => html("p", { class: "muted" }, text);

/** Lays its children out side by side. */
export const row = (...children) => html("div", { class: "row" }, children);

/** Returns a coloured label. `state` is both its CSS class and its text. */
export const badge = (state) => html("span", { class: `badge ${state}` }, state.replaceAll("_", " "));

/** Returns a button that does not submit a form. */
export const button = (label, onclick, attributes = {}) => html("button", { type: "button", onclick, ...attributes }, label);

/** Pushes its children to the far end of a `row`. */
export const end = (...children) => html("div", { class: "row end" }, children);

/** Returns the items with a separator between them, as children. */
export const joined = (items, between = ", ") => items.map((item, place) => [place > 0 && between, item]);

/** Replaces an element's children. */
export const put = (element, ...children) => element.replaceChildren(...present(children));

/** Makes an element half as wide on a wide screen, so that two stand side by side. */
export function half(element) {
  element.classList.add("half");
  return element;
}

/** Returns a section of the page, with a heading unless `title` is null. */
export const card = (title, ...children) =>
  html("section", { class: "card" }, title && html("h2", {}, title), children);

/** Returns a card with an error message, which screen readers announce. */
export const problem = (message, ...more) =>
  html("div", { class: "card error", role: "alert" }, html("p", {}, message), more);

/** Returns a list of names and values. An entry without a value is left out. */
export function facts(entries) {
  const fact = ([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value));
  return html("dl", { class: "facts" }, Object.entries(entries).filter(([, v]) => v).map(fact));
}

/**
 * Returns a table with one row for each record.
 * Each column is `[title, cell, classes]`, or false to leave it out. `cell` takes a record and returns its content.
 * The class `numeric` aligns a column to the right, and `optional` hides it on a phone.
 */
export function table(columns, records) {
  const shown = columns.filter(Boolean);
  const head = html("tr", {}, shown.map(([title, , kind]) => html("th", { class: kind }, title)));
  const line = (record) => html("tr", {}, shown.map(([, cell, kind]) => html("td", { class: kind }, cell(record))));
  return html("div", { class: "scroll" }, html("table", {}, html("thead", {}, head), html("tbody", {}, records.map(line))));
}

/** Returns a heading's content: its title, and a count in small print. */
export const counted = (title, total) => [title, " ", html("small", {}, total.toLocaleString("en"))];

/** Returns an SVG drawing that is redrawn to fill its place. `draw` takes the width, and returns the shapes. */
export function figure(label, height, draw) {
  const box = html("div", { class: "figure" });
  box.style.height = `${height}px`;
  const observer = new ResizeObserver(() => {
    const width = box.clientWidth;
    if (!box.isConnected) observer.disconnect();
    else box.replaceChildren(svg("svg", { width, height, role: "img", "aria-label": label }, draw(width)));
  });
  observer.observe(box);
  return box;
}
