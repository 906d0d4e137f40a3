// Building elements. Text only ever becomes a text node, so an id cannot turn into markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

export const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const id = (text) => html("span", { class: "id" }, text);
export const muted = (...text) => html("p", { class: "muted" }, text);
export const row = (...children) => html("div", { class: "row" }, children);
export const badge = (state) => html("span", { class: `badge ${state}` }, state.replaceAll("_", " "));

export const button = (label, onclick, attributes = {}) => html("button", { type: "button", onclick, ...attributes }, label);
export const end = (...children) => html("div", { class: "row end" }, children);
export const joined = (items, between = ", ") => items.map((item, place) => [place > 0 && between, item]);
export const put = (element, ...children) => element.replaceChildren(...present(children));

/** On a wide screen, two of these stand side by side. */
export function half(element) {
  element.classList.add("half");
  return element;
}

export const card = (title, ...children) =>
  html("section", { class: "card" }, title && html("h2", {}, title), children);

export const problem = (message, ...more) =>
  html("div", { class: "card error", role: "alert" }, html("p", {}, message), more);

export function facts(entries) {
  const fact = ([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value));
  return html("dl", { class: "facts" }, Object.entries(entries).filter(([, v]) => v).map(fact));
}

/** A column is a title, a function from a record to its cell, and classes: `numeric`, or `optional` on a phone. */
export function table(columns, records) {
  const shown = columns.filter(Boolean);
  const head = html("tr", {}, shown.map(([title, , kind]) => html("th", { class: kind }, title)));
  const line = (record) => html("tr", {}, shown.map(([, cell, kind]) => html("td", { class: kind }, cell(record))));
  return html("div", { class: "scroll" }, html("table", {}, html("thead", {}, head), html("tbody", {}, records.map(line))));
}

export const counted = (title, total) => [title, " ", html("small", {}, total.toLocaleString("en"))];

/** A drawing as wide as its place. `draw` gets that width, and returns the shapes. */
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

