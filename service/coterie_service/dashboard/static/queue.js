// The list of alarms that was seen last, to step through from an alarm's page.

import { get, remembered } from "./api.js";

export const listedAlarms = () => [...document.querySelectorAll("main a[data-alarm]")];

export function rememberList() {
  const ids = listedAlarms().map((link) => link.dataset.alarm);
  if (ids.length) sessionStorage.setItem("queue", JSON.stringify(ids));
}

/** The alarms before and after this one, in that list or else in its session's. */
export async function neighboursOf(alarm) {
  let ids = JSON.parse(sessionStorage.getItem("queue")) ?? [];
  if (!ids.includes(alarm.id)) {
    const { alarms } = await remembered(`alarms?order=newest&limit=200&session=${alarm.session}`, alarm.id);
    ids = alarms.map(({ id }) => id);
  }
  const place = ids.indexOf(alarm.id);
  return place < 0 ? {} : { previous: ids[place - 1], next: ids[place + 1] };
}
