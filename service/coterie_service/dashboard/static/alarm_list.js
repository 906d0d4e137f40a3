// The list of alarms that was seen last, so that an alarm's page can step through it.

import { get, cached } from "./api.js";

/** Returns the links to alarms on the present page, in order. */
export const listedAlarms = () => [...document.querySelectorAll("main a[data-alarm]")];

/** Stores the present page's list of alarms for this tab, if it has one. */
export function rememberList() {
  const ids = listedAlarms().map((link) => link.dataset.alarm);
  if (ids.length) sessionStorage.setItem("queue", JSON.stringify(ids));
}

/** Returns the ids of the alarms before and after this one, in the stored list or else in its session. */
export async function neighboursOf(alarm) {
  let ids = JSON.parse(sessionStorage.getItem("queue")) ?? [];
  if (!ids.includes(alarm.id)) {
    const { alarms } = await cached(`alarms?order=newest&limit=200&session=${alarm.session}`, alarm.id);
    ids = alarms.map(({ id }) => id);
  }
  const place = ids.indexOf(alarm.id);
  return place < 0 ? {} : { previous: ids[place - 1], next: ids[place + 1] };
}
