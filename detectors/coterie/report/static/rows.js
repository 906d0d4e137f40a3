// The card that shows the rows behind an alarm, a page at a time.

import { button, card, end, html, id, muted, problem, put, row, table } from "./dom.js";
import { asCsv, cellText, download } from "./exports.js";
import { member, sideIn } from "./links.js";
import { widget } from "./page.js";
import { countsFromZero, number, when } from "./words.js";

const PAGE = 15;
const isNumber = (text) => /^-?\d+(\.\d+)?$/.test(text);
const columnsOf = (rows) => [...new Set(rows.flatMap(Object.keys))];
const cellsOf = (record, columns) => columns.map((name) => (Object.hasOwn(record, name) ? record[name] : null));

/** Returns a source for `rowsCard` whose rows are all in memory, as in a report. */
export const rowsInMemory = ({ rows, note }) => ({
  page: async (after, limit) => ({ rows: rows.slice(after, after + limit), next: after + limit < rows.length || null, note }),
  async file(kind) {
    const columns = columnsOf(rows);
    return kind === "csv" ? asCsv([columns, ...rows.map((record) => cellsOf(record, columns))]) : JSON.stringify({ rows, note });
  },
});

/**
 * Returns a function that shows a column's Unix times as dates, or nothing if the column does not hold such times.
 * It does if its name suggests so, and some unit puts all its values within the alarm's span.
 */
function unixTimeFormatter(name, texts, { first, last }) {
  if (!/time|date|stamp|^ts?$|_at$/i.test(name) || !texts.every(isNumber)) return null;
  const perMillisecond = [1e-3, 1, 1e3, 1e6].find((unit) => texts.every((text) => text / unit >= first && text / unit <= last));
  return perMillisecond && ((text) => when(new Date(Math.round(text / perMillisecond)).toISOString()));
}

function rowTable(rows, alarm) {
  const ids = new Set(alarm.community);
  function column(name) {
    const textOf = (record) => cellText(cellsOf(record, [name])[0]);
    const texts = rows.map(textOf);
    const asDate = unixTimeFormatter(name, texts, alarm.span);
    const areIds = texts.every((text) => ids.has(text));
    const cell = (text) => {
      if (asDate) return [asDate(text), " ", html("small", { class: "optional" }, text)];
      if (areIds) return member(alarm.session, text, sideIn(alarm, text));
      return name === "time" && countsFromZero(text) ? when(text) : id(text);
    };
    return [name, (record) => cell(textOf(record)), !asDate && !areIds && texts.every(isNumber) && "numeric"];
  }
  return table(columnsOf(rows).map(column), rows);
}

/** Builds the card as a `widget`, which keeps its page when the alarm changes. */
function build(source) {
  let alarm, after = 0, requests = 0;
  const [body, notice, position] = [html("div", { class: "rows" }, muted("Loading…")), html("div"), html("span", { class: "muted" })];
  const showError = (error) => put(notice, problem(error.message));
  const save = (kind) => button(`Download ${kind.toUpperCase()}`,
    () => source.file(kind).then((content) => download(`rows-${alarm.id}.${kind}`, content), showError));
  // Not `disabled`, which would take the focus away at the last page.
  const pageButton = (label, step) => button(label, ({ target }) => target.ariaDisabled === "true" || load(after + step));
  const [back, forward, files] = [pageButton("← Earlier", -PAGE), pageButton("Later →", PAGE), end(save("csv"), save("json"))];

  async function load(start) {
    const request = ++requests; // only the latest request's reply is shown
    const page = await source.page(start, PAGE).catch(showError);
    if (!page || request !== requests) return;
    if (start && !page.rows.length) return load(0);
    const [last, total] = [start + page.rows.length, !page.note && alarm.evidence.rows];
    after = start;
    put(notice, page.note && muted(`Note: ${page.note}.`));
    put(body, last ? rowTable(page.rows, alarm) : !page.note && muted("No rows."));
    put(position, last > 0 && `${number(start + 1)}–${number(last)}`, last > 0 && total >= last && ` of ${number(total)}`);
    [back.ariaDisabled, forward.ariaDisabled] = [String(!start), String(!page.next)];
    back.hidden = forward.hidden = !start && !page.next;
    files.hidden = !last;
  }

  const update = (latest) => {
    alarm = latest;
    load(after);
  };
  return { element: card(null, row(html("h2", {}, "Rows"), files), notice, body, row(position, end(back, forward))), update };
}

/**
 * Returns the card of an alarm's rows. `source` has two async functions:
 * `page(after, limit)` gives `{rows, next, note}`, and `file(kind)` gives all rows as `csv` or `json`.
 */
export function rowsCard({ id, session, community, sides, evidence, onset_time: onset }, source, bucketSeconds) {
  const first = Date.parse(evidence.first_time ?? onset);
  const span = { first, last: first + 1000 * bucketSeconds * (evidence.snapshots + 1) };
  return widget(`rows ${id}`, { id, session, community, sides, evidence, span }, () => build(source));
}
