// The page of one alarm, with the controls for a verdict and a silence.

import { get, mayWrite, cached } from "./api.js";
import { html } from "./dom.js";
import { graphmlAt, rowsAt } from "./files.js";
import { showGroup } from "./group.js";
import { MARGIN, duringLife } from "./life.js";
import { neighboursOf } from "./alarm_list.js";
import { decisionCard } from "./verdict.js";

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
  const { group: alarm } = data;
  const step = (name, label, key) => name && html("a", { href: `#/alarms/${name}`, "aria-keyshortcuts": key }, label);
  showGroup(data, {
    sessionLink: `#/sessions/${alarm.session}`,
    steps: [step(previous, "↑ Previous", "k"), step(next, "↓ Next", "j")],
    decision: decisionCard(alarm, silences, writable),
    rows: rowsAt(`alarms/${alarm.id}`),
    graphml: graphmlAt(`alarms/${alarm.id}`),
  });
}

/** Loads an alarm's page. Returns its view, followed by that view's arguments. */
export async function alarmPage(name) {
  const alarm = await get(`alarms/${name}`);
  const [diagram, picture, trace, { silences }, neighbours, writable] = await Promise.all([
    cached(`alarms/${name}/diagram`, JSON.stringify([alarm.community.length, alarm.core, alarm.evidence.bursts])),
    get(`alarms/${name}/picture`).catch((error) => (error.status === 404 ? null : Promise.reject(error))),
    get(`sessions/${alarm.session}`).then((session) => traceDuring(alarm, session)),
    get(`sessions/${alarm.session}/silences`),
    neighboursOf(alarm),
    mayWrite(),
  ]);
  return [view, { group: alarm, diagram, picture, trace }, silences, neighbours, writable];
}
