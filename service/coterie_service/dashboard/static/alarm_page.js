// The page of one alarm, with the controls for a verdict and a silence.

import { showAlarm } from "./alarm.js";
import { get, getFile, mayWrite, cached } from "./api.js";
import { html } from "./dom.js";
import { parseExactly } from "./json.js";
import { MARGIN, duringLife } from "./life.js";
import { neighboursOf } from "./alarm_list.js";
import { decisionCard } from "./verdict.js";

/** Returns the functions with which the page loads an alarm's original rows, as a page or as a file. */
const rowsOf = (name) => ({
  page: async (after, limit) => parseExactly(await (await getFile(`alarms/${name}/rows?after=${after}&limit=${limit}`)).text()),
  file: (kind) => getFile(`alarms/${name}/rows`, kind),
});

/** Returns the part of the session's trace around an alarm's life, or nothing if it cannot be loaded. */
function traceDuring(alarm, session) {
  if (session.damaged) return [];
  const last = Math.min(session.step, (alarm.resolved_step ?? Infinity) + MARGIN);
  const limit = Math.max(1, Math.min(10 ** 6, session.step - alarm.onset_step + 2 * MARGIN));
  const load = async () => duringLife((await get(`sessions/${session.id}/trace?limit=${limit}`)).trace, alarm);
  return cached(`life ${alarm.id}`, `${alarm.onset_step} ${last}`, load).catch(() => []);
}

/** Shows the alarm, with links to the previous and the next one. */
function view(data, silences, { previous, next }, writable) {
  const { alarm } = data;
  const step = (name, label, key) => name && html("a", { href: `#/alarms/${name}`, "aria-keyshortcuts": key }, label);
  showAlarm(data, {
    sessionLink: `#/sessions/${alarm.session}`,
    steps: [step(previous, "↑ Previous", "k"), step(next, "↓ Next", "j")],
    decision: decisionCard(alarm, silences, writable),
    rows: rowsOf(alarm.id),
  });
}

/** Loads an alarm's page. Returns its view, followed by that view's arguments. */
export async function alarmPage(name) {
  const alarm = await get(`alarms/${name}`);
  const [picture, trace, { silences }, neighbours, writable] = await Promise.all([
    get(`alarms/${name}/picture`).catch((error) => (error.status === 404 ? null : Promise.reject(error))),
    get(`sessions/${alarm.session}`).then((session) => traceDuring(alarm, session)),
    get(`sessions/${alarm.session}/silences`),
    neighboursOf(alarm),
    mayWrite(),
  ]);
  return [view, { alarm, picture, trace }, silences, neighbours, writable];
}
