// Makes the CSV and JSON files that the user can download.

import { button, html } from "./dom.js";

/** Returns a row's value as text. Null is empty, and anything but a string is JSON. */
export const cellText = (value) => (typeof value === "string" ? value : value == null ? "" : JSON.stringify(value));

function csvCell(value) {
  // A spreadsheet runs a cell that begins like a formula, even in quotes.
  const text = cellText(value);
  const risky = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/.test(text) && !/^-\d[\d.,]*([eE][+-]?\d+)?$/.test(text);
  // Where ; is the separator, Excel splits even inside quotes, so a later part must call nothing.
  const safe = /[(|]/.test(text) ? text.replace(/([;\t\r\n])(?=[ "]*[=+\-@＝＋－＠])/g, "$1'") : text;
  return `"${risky ? "'" : ""}${safe.replaceAll('"', '""')}"`;
}

/** Returns rows of cells as CSV, with the byte order mark that Excel needs to read UTF-8. */
export const asCsv = (lines) => `\ufeff${lines.map((cells) => `${cells.map(csvCell).join(",")}\r\n`).join("")}`;

/** Returns the evidence on each member, and then just the id and the side of each that the evidence omits. */
function allMembers({ community, sides, evidence }) {
  const key = ({ id, side }) => `${side} ${id}`;
  const described = new Set(evidence.members.map(key));
  const on = (side, ids) => ids.map((id) => ({ id, side, isOmitted: true }));
  const all = sides ? [...on("source", sides.sources), ...on("target", sides.targets)] : on(undefined, community);
  return [...evidence.members, ...(evidence.omitted_members ? all.filter((m) => !described.has(key(m))) : [])];
}

const membersCsv = (alarm) => asCsv([
  ["member", "side", "edges", "expected_edges", "share", "new", "onset_time", "onset_step", "session", "alarm",
    "role", "sent", "received", "amount", "usual_amount"],
  ...allMembers(alarm).map((m) => [
    m.id, m.side, m.edges, m.expected_edges, m.share, m.isOmitted ? null : alarm.evidence.new_members?.includes(m.id),
    alarm.onset_time, alarm.onset_step, alarm.session, alarm.id,
    m.role, m.sent, m.received, m.amount, m.usual_amount,
  ]),
]);

/** Has the browser save `content` as a file with this name. */
export function download(name, content) {
  const href = URL.createObjectURL(new Blob([content], { type: name.endsWith(".csv") ? "text/csv" : "application/json" }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}

/** Returns the buttons that download an alarm's members as CSV, and the whole alarm as JSON. */
export const exportButtons = (alarm) => [
  button("Export CSV", () => download(`alarm-${alarm.id}.csv`, membersCsv(alarm)), { title: "Its members" }),
  button("Export JSON", () => download(`alarm-${alarm.id}.json`, JSON.stringify(alarm, null, 2)), { title: "The whole alarm" }),
];
