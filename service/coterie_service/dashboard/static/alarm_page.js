// An alarm, with the means to decide on it.

import { showAlarm } from "./alarm.js";
import { get, getFile, mayWrite, remembered } from "./api.js";
import { html } from "./dom.js";
import { parseExactly } from "./json.js";
import { MARGIN, duringLife } from "./life.js";
import { neighboursOf } from "./queue.js";
import { decisionCard } from "./verdict.js";

const rowsOf = (name) => ({
  page: async (after, limit) => parseExactly(await (await getFile(`alarms/${name}/rows?after=${after}&limit=${limit}`)).text()),
  file: (kind) => getFile(`alarms/${name}/rows`, kind),
});

function traceDuring(alarm, session) {
  if (session.damaged) return [];
  const last = Math.min(session.step, (alarm.resolved_step ?? Infinity) + MARGIN);
  const limit = Math.max(1, Math.min(10 ** 6, session.step - alarm.onset_step + 2 * MARGIN));
  const load = async () => duringLife((await get(`sessions/${session.id}/trace?limit=${limit}`)).trace, alarm);
  return remembered(`life ${alarm.id}`, `${alarm.onset_step} ${last}`, load).catch(() => []);
}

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
