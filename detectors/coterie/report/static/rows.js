// The card that shows original rows a page at a time. They can be sorted by any column, and filtered.

import { button, card, counted, end, html, id, muted, problem, put, row, table } from "./dom.js";
import { asCsv, cellText, download } from "./exports.js";
import { member, sideIn } from "./links.js";
import { keepingFocus, widget } from "./page.js";
import { number, timeTitle, when } from "./words.js";

const [PAGE, FIRST_LOAD, ALL] = [15, 1000, 100_000];
const TIME = Symbol("the row's time, as it was read");
const inOrder = new Intl.Collator("en", { numeric: true }).compare;
const isNumber = (text) => /^-?\d+(\.\d+)?([eE][+-]?\d+)?$/.test(text);
const columnsOf = (rows) => [...new Set(rows.flatMap(Object.keys))];
const cellsOf = (record, columns) => columns.map((name) => (Object.hasOwn(record, name) ? record[name] : null));
const textOf = ({ record, time }, name) => (name === TIME ? (time ? when(time) : "") : cellText(cellsOf(record, [name])[0]));

/** Returns a source for `rowsCard` whose rows are all in memory, as in a report. */
export const rowsInMemory = (page) => ({
  load: async () => page,
  async file(kind) {
    const [{ rows, note }, columns] = [page, columnsOf(page.rows)];
    return kind === "csv" ? asCsv([columns, ...rows.map((record) => cellsOf(record, columns))]) : JSON.stringify({ rows, note });
  },
});

/** Returns the entries that have each word of a filter in some cell. The word `rating=-10` asks for a whole cell of one column. */
function filtered(entries, columns, filter) {
  const tests = filter.toLowerCase().split(/\s+/).filter(Boolean).map((word) => {
    const name = columns.find((column) => column !== TIME && word.startsWith(`${column.toLowerCase()}=`));
    if (name !== undefined) return (entry) => textOf(entry, name).toLowerCase() === word.slice(name.length + 1);
    return (entry) => columns.some((column) => textOf(entry, column).toLowerCase().includes(word));
  });
  return entries.filter((entry) => tests.every((test) => test(entry)));
}

/** Returns the entries in the order of one column, by value if it holds numbers. `direction` is 1 or -1. */
function sorted(entries, { name, direction }) {
  const keyed = entries.map((entry) => [name === TIME ? String(Date.parse(entry.time) || "") : textOf(entry, name), entry]);
  const byValue = keyed.every(([text]) => !text || isNumber(text));
  const compare = byValue ? (a, b) => (a === "" || b === "" ? (b === "") - (a === "") : a - b) : inOrder;
  return keyed.sort(([a], [b]) => direction * compare(a, b)).map(([, entry]) => entry);
}

/** Returns the table of one page. `heading` returns the title of a column. */
function rowTable(entries, columns, group, heading) {
  const ids = new Set(group.community);
  function column(name) {
    const texts = entries.map((entry) => textOf(entry, name));
    const areIds = name !== TIME && texts.every((text) => ids.has(text));
    const cell = (text) => (name === TIME ? text : areIds ? member(group.session, text, sideIn(group, text)) : id(text));
    return [heading(name), (entry) => cell(textOf(entry, name)), !areIds && texts.every(isNumber) && "numeric"];
  }
  return table(columns.map(column), entries);
}

/** Builds the card as a `widget`, which keeps its page, its order and its filter when the rows change. */
function build(key, source) {
  let group, order, loaded, columns, matching, start = 0, requests = 0;
  const [title, body, notice, position] = [html("h2", {}, "Rows"), html("div", { class: "rows" }, muted("Loading…")), html("div"), html("span", { class: "muted" })];
  const showError = (error) => put(notice, problem(error.message));
  const save = (kind) => button(`Download ${kind.toUpperCase()}`,
    () => source.file(kind).then((content) => download(`rows-${key}.${kind}`, content), showError), { title: "All rows, unfiltered" });
  const filter = html("input", { type: "search", class: "row-filter", placeholder: "Filter: text, or column=value", "aria-label": "Filter the rows", oninput: () => arrange(0) });
  // Not `disabled`, which would take the focus away at the last page.
  const pageButton = (label, step) => button(label, ({ target }) => target.ariaDisabled === "true" || arrange(start + step));
  const [back, forward, tools] = [pageButton("← Previous", -PAGE), pageButton("Next →", PAGE), end(filter, save("csv"), save("json"))];

  function heading(name) {
    const direction = order?.name === name ? order.direction : 0;
    const label = name === TIME ? timeTitle("When", loaded.times) : name;
    return button([label, ["", " ↑", " ↓"].at(direction)], () => {
      order = { name, direction: -direction || 1 };
      arrange(0);
    }, { class: "sorter", "aria-label": `Sort by ${label}` });
  }

  /** Shows the page from the entry `from` on. Most rows are loaded only once the reader needs them. */
  async function arrange(from, isStale = false) {
    const request = ++requests; // only the latest request's reply is shown
    const needsAll = order || filter.value.trim() || from + PAGE > FIRST_LOAD;
    if (isStale || !loaded || (needsAll && loaded.rows.length < loaded.total)) {
      const page = await source.load(needsAll ? ALL : FIRST_LOAD).catch(showError);
      if (!page || request !== requests) return;
      [loaded, columns] = [page, [...(page.times?.some(Boolean) ? [TIME] : []), ...columnsOf(page.rows)]];
    }
    matching = filtered(loaded.rows.map((record, place) => ({ record, time: loaded.times?.[place] })), columns, filter.value);
    if (order) matching = sorted(matching, order);
    start = from < matching.length ? from : 0;
    draw(filter.value.trim() ? matching.length : loaded.total);
  }

  function draw(total) {
    const shown = matching.slice(start, start + PAGE);
    put(title, counted("Rows", loaded.total));
    put(notice, loaded.note && muted(`Note: ${loaded.note}.`));
    keepingFocus(() => put(body, shown.length ? rowTable(shown, columns, group, heading) : loaded.total ? muted("No row matches.") : !loaded.note && muted("No rows.")));
    put(position, total > 0 && `${number(start + 1)}–${number(start + shown.length)} of ${number(total)}`, total > 0 && total < loaded.total && " that match");
    [back.ariaDisabled, forward.ariaDisabled] = [String(!start), String(start + PAGE >= total)];
    back.hidden = forward.hidden = total <= PAGE;
    tools.hidden = !loaded.total;
  }

  const update = (latest) => {
    group = latest;
    arrange(start, true);
  };
  return { element: card(null, row(title, tools), notice, body, row(position, end(back, forward))), update };
}

/**
 * Returns the card of some rows. It links the ids in `group.community`, and loads again whenever `group` changes.
 * `source` has two async functions: `load(limit)` gives `{rows, times, total, note}` with the first rows, and
 * `file(kind)` gives all rows as `csv` or `json`.
 */
export const rowsCard = (key, group, source) => widget(`rows ${key}`, group, () => build(key, source));
