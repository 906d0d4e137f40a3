// A report: the dashboard's pages, on data that is in the file.

import { showAlarm } from "./alarm.js";
import { card, muted } from "./dom.js";
import { showSession } from "./session.js";

const { session, trace, alarms, pictures, notes } = JSON.parse(document.querySelector("#data").textContent);

function render() {
  const alarm = alarms.find(({ id }) => location.hash === `#/alarms/${id}`);
  if (alarm) showAlarm(alarm, pictures[alarm.id], "#/");
  else showSession(session, trace, alarms, notes.length > 0 && card("How the file was read", notes.map((n) => muted(n))));
  scrollTo(0, 0);
}

addEventListener("hashchange", render);
render();
