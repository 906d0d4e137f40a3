// An alarm as a file to download.

import { html } from "./dom.js";

function csvCell(value) {
  // A spreadsheet runs a cell that begins like a formula, even in quotes.
  const risky = typeof value === "string" && /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/.test(value);
  return `"${`${risky ? "'" : ""}${value ?? ""}`.replaceAll('"', '""')}"`;
}

function membersCsv(alarm) {
  const isNew = (member) => alarm.evidence.new_members?.includes(member.id);
  const rows = [
    ["member", "side", "edges", "expected_edges", "share", "new", "onset_time", "onset_step", "session", "alarm"],
    ...alarm.evidence.members.map((m) => [
      m.id, m.side, m.edges, m.expected_edges, m.share, isNew(m),
      alarm.onset_time, alarm.onset_step, alarm.session, alarm.id,
    ]),
  ];
  return `\ufeff${rows.map((cells) => `${cells.map(csvCell).join(",")}\r\n`).join("")}`;
}

function download(name, type, text) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}

export const exportButtons = (alarm) => [
  html("button", { class: "end", onclick: () => download(`alarm-${alarm.id}.csv`, "text/csv", membersCsv(alarm)) },
    "Export CSV"),
  html("button", { onclick: () => download(`alarm-${alarm.id}.json`, "application/json", JSON.stringify(alarm, null, 2)) },
    "Export JSON"),
];
