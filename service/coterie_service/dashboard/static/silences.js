// Making, listing and ending silences.

import { post, remove } from "./api.js";
import { askInDialog, choice, field, fields, tick } from "./controls.js";
import { button, card, counted, end, html, id, joined, muted } from "./dom.js";
import { members } from "./links.js";
import { showNotice } from "./notices.js";
import { part } from "./page.js";
import { clockTime, isSwarm } from "./words.js";

const DAY = 86_400_000;
const EXPIRIES = [[1, "In a day"], [7, "In a week"], [30, "In 30 days"], [365, "In a year"], ["date", "On a date"], ["", "Never"]];

/** Returns a silence's reason, end and author as one line. */
export const terms = ({ reason, until, by }) =>
  [id(reason || "no reason given"), " · ", until ? `until ${clockTime(until)}` : "for good", by && [" · by ", id(by)]];

/** Opens the dialog that silences an alarm's group, or its target if it has one. */
export function askForSilence(alarm) {
  const lists = isSwarm(alarm) ? { targets: alarm.sides.targets } : alarm.sides ?? { members: alarm.community };
  const names = Object.entries(lists).flatMap(([list, ids]) => ids.map((name) => ({ list, name })));
  const date = field("date", "Last day (UTC)", null, null, { type: "date" });
  async function act(form) {
    const given = new FormData(form);
    const [chosen, days] = [given.getAll("member").map((place) => names[place]), given.get("expiry")];
    if (!chosen.length) throw new Error("Choose at least one member.");
    const until = days === "date" ? `${given.get("date")}T23:59:59Z` : days ? new Date(Date.now() + DAY * days).toISOString() : null;
    const ids = Object.keys(lists).map((key) => [key, chosen.filter(({ list }) => list === key).map(({ name }) => name)]);
    await post(`sessions/${alarm.session}/silences`, { ...Object.fromEntries(ids), reason: given.get("reason").trim(), until });
    showNotice("Later alarms of this group are silenced.");
  }
  const { expiry, date: day } = askInDialog({ title: isSwarm(alarm) ? "Silence this target" : "Silence this group", action: "Silence", act },
    muted(isSwarm(alarm)
      ? "A later alarm on this target is recorded, but not delivered."
      : "A later group that is mostly these members is recorded, but not delivered. If enough strangers join it, it alarms."),
    field("reason", "Reason", null, "such as: the payroll team", { maxlength: 10_000, autofocus: true }),
    fields(choice("expiry", "Expires", null, EXPIRIES), date),
    html("div", { class: "ticks" }, names.map(({ name }, place) => tick("member", id(name), { value: place, checked: true })))).elements;
  const offerDate = () => (date.hidden = !(day.required = expiry.value === "date"));
  expiry.value = 30;
  expiry.addEventListener("change", offerDate);
  offerDate();
}

/** Asks for confirmation, and then ends a silence. */
function askToEnd(session, silence) {
  askInDialog({ title: "End this silence?", action: "End it", dangerous: true, act: () => remove(`sessions/${session}/silences/${silence.id}`) },
    html("p", {}, terms(silence)), muted("An alarm that still fires under it is delivered now."));
}

/** Returns the ids that a silence names, with their sides where those are known. */
function silenced(session, { members: all, sides = { sources: [], targets: [] } }) {
  const sided = new Set([...sides.sources, ...sides.targets]);
  const lists = [["Sources: ", sides.sources, "source"], ["Targets: ", sides.targets, "target"], ["", all.filter((name) => !sided.has(name))]];
  return joined(lists.filter(([, names]) => names.length).map(([title, names, side]) => [title, members(session, names, 12, { side })]), " · ");
}

/** Returns the card that lists a session's silences. */
export function silencesCard(session, silences, writable) {
  const item = (silence) => html("li", {},
    html("div", {}, html("p", {}, silenced(session, silence)), muted(terms(silence))),
    end(button("End…", () => askToEnd(session, silence), { disabled: !writable })));
  return part("silences", [session, silences, writable], () => card(counted("Silences", silences.length), silences.length
    ? html("ul", { class: "items" }, silences.map(item))
    : muted("None in force. To quiet a known group, open one of its alarms and choose Silence.")));
}
