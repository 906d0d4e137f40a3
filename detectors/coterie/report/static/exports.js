// Makes the files that the user can download.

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
    "role", "sent", "received", "amount", "usual_amount", "first_row_time", "last_row_time"],
  ...allMembers(alarm).map((m) => [
    m.id, m.side, m.edges, m.expected_edges, m.share, m.isOmitted ? null : alarm.evidence.new_members?.includes(m.id),
    alarm.onset_time, alarm.onset_step, alarm.session, alarm.state && alarm.id,
    m.role, m.sent, m.received, m.amount, m.usual_amount, m.first_row_time, m.last_row_time,
  ]),
]);

const FILE_TYPES = { csv: "text/csv", json: "application/json", graphml: "application/graphml+xml" };

/** Has the browser save `content` as a file with this name. */
export function download(name, content) {
  const href = URL.createObjectURL(new Blob([content], { type: FILE_TYPES[name.split(".").at(-1)] }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}

/** Returns the button that saves what `load` returns as `name`.graphml. `load` reports its own failure, and then returns nothing. */
export const graphmlButton = (name, load) =>
  button("Export GraphML", async () => [await load()].filter(Boolean).forEach((file) => download(`${name}.graphml`, file)), { title: "Its members and flows with their times, for Gephi" });

/** Returns the buttons that download a group's members as CSV, all of it as JSON, and its graph if `graphml` is given. */
export function exportButtons(group, graphml) {
  const name = `${group.state ? "alarm" : "group"}-${group.id}`;
  return [
    button("Export CSV", () => download(`${name}.csv`, membersCsv(group)), { title: "Its members" }),
    button("Export JSON", () => download(`${name}.json`, JSON.stringify(group, null, 2)), { title: "All of it" }),
    graphml && graphmlButton(name, graphml),
  ];
}
