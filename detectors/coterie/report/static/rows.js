// The rows behind an alarm, a page at a time.

import { button, card, end, html, id, muted, problem, put, row, table } from "./dom.js";
import { asCsv, cellText, download } from "./exports.js";
import { member } from "./links.js";
import { widget } from "./page.js";
import { fromZero, number, when } from "./words.js";

const PAGE = 15;
const isNumber = (text) => /^-?\d+(\.\d+)?$/.test(text);
const columnsOf = (rows) => [...new Set(rows.flatMap(Object.keys))];
const cellsOf = (record, columns) => columns.map((name) => (Object.hasOwn(record, name) ? record[name] : null));

/** A source of rows that are all at hand. */
export const heldRows = ({ rows, note }) => ({
  page: async (after, limit) => ({ rows: rows.slice(after, after + limit), next: after + limit < rows.length || null, note }),
  async file(kind) {
    const columns = columnsOf(rows);
    return kind === "csv" ? asCsv([columns, ...rows.map((record) => cellsOf(record, columns))]) : JSON.stringify({ rows, note });
  },
});

/** A column of Unix times gets a reading, if some unit puts all its values within the alarm's life. */
function clockOf(name, texts, { first, last }) {
  if (!/time|date|stamp|^ts?$|_at$/i.test(name) || !texts.every(isNumber)) return null;
  const perMillisecond = [1e-3, 1, 1e3, 1e6].find((unit) => texts.every((text) => text / unit >= first && text / unit <= last));
  return perMillisecond && ((text) => when(new Date(Math.round(text / perMillisecond)).toISOString()));
}

function rowTable(rows, alarm) {
  const ids = new Set(alarm.community);
  function column(name) {
    const textOf = (record) => cellText(cellsOf(record, [name])[0]);
    const texts = rows.map(textOf);
    const clock = clockOf(name, texts, alarm.span);
    const areIds = texts.every((text) => ids.has(text));
    const cell = (text) => {
      if (clock) return [clock(text), " ", html("small", { class: "optional" }, text)];
      if (areIds) return member(alarm.session, text);
      return name === "time" && fromZero(text) ? when(text) : id(text);
    };
    return [name, (record) => cell(textOf(record)), !clock && !areIds && texts.every(isNumber) && "numeric"];
  }
  return table(columnsOf(rows).map(column), rows);
}

function build(source) {
  let alarm, after = 0, asked = 0;
  const [body, fault, place] = [html("div", { class: "rows" }, muted("Loading…")), html("div"), html("span", { class: "muted" })];
  const complain = (error) => put(fault, problem(error.message));
  const save = (kind) => button(`Download ${kind.toUpperCase()}`,
    () => source.file(kind).then((content) => download(`rows-${alarm.id}.${kind}`, content), complain));
  // Not `disabled`, which would take the keyboard away at the last page.
  const turner = (label, step) => button(label, ({ target }) => target.ariaDisabled === "true" || load(after + step));
  const [back, forward, files] = [turner("← Earlier", -PAGE), turner("Later →", PAGE), end(save("csv"), save("json"))];

  async function load(start) {
    const turn = ++asked;
    const page = await source.page(start, PAGE).catch(complain);
    if (!page || turn !== asked) return;
    if (start && !page.rows.length) return load(0);
    const [last, total] = [start + page.rows.length, !page.note && alarm.evidence.rows];
    after = start;
    put(fault, page.note && muted(`Note: ${page.note}.`));
    put(body, last ? rowTable(page.rows, alarm) : !page.note && muted("No rows."));
    put(place, last > 0 && `${number(start + 1)}–${number(last)}`, last > 0 && total >= last && ` of ${number(total)}`);
    [back.ariaDisabled, forward.ariaDisabled] = [String(!start), String(!page.next)];
    back.hidden = forward.hidden = !start && !page.next;
    files.hidden = !last;
  }

  const update = (latest) => {
    alarm = latest;
    load(after);
  };
  return { element: card(null, row(html("h2", {}, "Rows"), files), fault, body, row(place, end(back, forward))), update };
}

/** `source` has `page(after, limit)` and `file(kind)`. */
export function rowsCard({ id, session, community, evidence, onset_time: onset }, source, bucketSeconds) {
  const first = Date.parse(evidence.first_time ?? onset);
  const span = { first, last: first + 1000 * bucketSeconds * (evidence.snapshots + 1) };
  return widget(`rows ${id}`, { id, session, community, evidence, span }, () => build(source));
}
