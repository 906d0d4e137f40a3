// The entry point of an HTML report. It shows the dashboard's session and alarm pages, from data in the file.

import { showAlarm } from "./alarm.js";
import { parseExactly } from "./json.js";
import { duringLife } from "./life.js";
import { rowsInMemory } from "./rows.js";
import { showSession } from "./session.js";

const data = parseExactly(document.querySelector("#data").textContent);

function render() {
  const alarm = data.alarms.find(({ id }) => location.hash === `#/alarms/${id}`);
  if (!alarm) return showSession(data);
  const rows = data.rows?.[alarm.id];
  showAlarm({ alarm, picture: data.pictures[alarm.id], trace: duringLife(data.trace, alarm) },
    { sessionLink: "#/", rows: rows && rowsInMemory(rows) });
}

addEventListener("hashchange", () => {
  render();
  scrollTo(0, 0);
});
render();
