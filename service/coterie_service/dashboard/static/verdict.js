// The card in which an analyst decides on an alarm: a verdict, a note, a silence, and its end.

import { analystName, nameField } from "./analyst.js";
import { post, replace } from "./api.js";
import { askInDialog, changed, readOnlyNotice } from "./controls.js";
import { button, card, end, html, id, muted, problem, put, row } from "./dom.js";
import { sideIn } from "./links.js";
import { widget } from "./page.js";
import { askForSilence, terms } from "./silences.js";
import { clockTime, number } from "./words.js";

export const LABELS = ["confirmed", "harmless", "unsure"];
const capital = (word) => word[0].toUpperCase() + word.slice(1);
let sending = Promise.resolve();

/** Saves a verdict and returns the alarm. Verdicts are sent one at a time, so that the last one given stays. */
export function giveVerdict(alarm, label, note) {
  const by = analystName();
  const sent = sending.then(() => replace(`alarms/${alarm.id}/verdict`, { label, note, by })).finally(changed);
  sending = sent.catch(() => {});
  return sent;
}

/** Asks for confirmation, and then ends a firing alarm. */
function askToResolve(alarm) {
  askInDialog({ title: "Resolve this alarm?", action: "Resolve", act: () => post(`alarms/${alarm.id}/resolve`) },
    html("p", {}, "It stops firing now, and its receivers are told. If the group goes on, a new alarm opens."));
}

/** Returns a line for each silence that covers the alarm or shares members with it. */
function silenceLines(alarm, silences) {
  const own = new Set(alarm.community);
  const line = (silence) => {
    const [sources, targets] = [new Set(silence.sides?.sources), new Set(silence.sides?.targets)];
    const isOnOtherSide = (name) => sources.has(name) !== targets.has(name) && sideIn(alarm, name) === (sources.has(name) ? "target" : "source");
    const shared = silence.members.filter((name) => own.has(name) && !isOnOtherSide(name)).length;
    const lead = silence.id === alarm.silenced_by
      ? "Silenced, and not delivered"
      : `A silence for later alarms names ${number(shared)} of these ${number(own.size)}`;
    return shared > 0 && muted(`${lead}: `, terms(silence));
  };
  const hasEnded = alarm.silenced_by && !silences.some((silence) => silence.id === alarm.silenced_by);
  return [hasEnded && muted("Silenced, and not delivered, by a silence that has since ended."), silences.map(line)];
}

/** Returns the card as a widget. `draftKey` is where it keeps a note that is not saved yet. */
function build(draftKey, writable) {
  let alarm;
  const saved = () => alarm.verdict?.note ?? "";
  const draft = () => sessionStorage.getItem(draftKey); // an unsaved note outlasts a visit to another page
  const note = html("textarea", {
    rows: 2, maxlength: 10_000, "aria-label": "Note", "aria-keyshortcuts": "n", disabled: !writable,
    placeholder: writable && "A note, saved with the verdict",
    oninput() {
      if (note.value === saved()) sessionStorage.removeItem(draftKey);
      else sessionStorage.setItem(draftKey, note.value);
      describe();
    },
    onkeydown: (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && alarm.verdict && give(alarm.verdict.label),
  });
  const choices = LABELS.map((label) =>
    button(capital(label), () => give(label), { class: label, title: `Key: ${label[0]}`, "aria-keyshortcuts": label[0], disabled: !writable }));
  const save = button("Save note", () => give(alarm.verdict.label), { class: "primary" });
  const [record, notices, fault] = [html("p", { class: "muted record", role: "status" }), html("div", { class: "stack" }), html("div")];

  /** Saves a verdict with the note as it is now. */
  async function give(label) {
    const text = note.value;
    try {
      alarm = await giveVerdict(alarm, label, text);
      if (note.value === text) sessionStorage.removeItem(draftKey);
      put(fault);
    } catch (error) {
      put(fault, problem(`The verdict was not saved. ${error.message}`));
    }
    describe();
  }

  /** Brings the buttons, the note and the status line up to date. */
  function describe() {
    const { verdict } = alarm;
    const isDraft = writable && draft() !== null;
    const text = isDraft ? draft() : saved();
    if (note.value !== text) note.value = text;
    choices.forEach((choice, place) => (choice.ariaPressed = String(LABELS[place] === verdict?.label)));
    save.hidden = !(isDraft && verdict);
    if (!verdict) return put(record, isDraft ? "Choose a verdict to save this note." : "No verdict yet.");
    put(record, capital(verdict.label), verdict.by && [" by ", id(verdict.by)], verdict.time && `, ${clockTime(verdict.time)}`,
      isDraft && saved() && [". The saved note is: ", id(saved())]);
  }

  function update([latest, silences]) {
    alarm = latest;
    resolve.hidden = alarm.state !== "firing";
    caseLink.hidden = !alarm.case_id;
    caseLink.href = `#/cases/${alarm.case_id}`;
    put(notices, silenceLines(alarm, silences), !writable && readOnlyNotice());
    describe();
  }

  const silence = button("Silence…", () => askForSilence(alarm), { "aria-keyshortcuts": "s", disabled: !writable });
  const resolve = button("Resolve…", () => askToResolve(alarm), { disabled: !writable });
  const caseLink = html("a", { title: "Its related alarms, and every verdict and note" }, "Its case →");
  const element = card(null,
    row(html("div", { class: "segments verdicts", role: "group", "aria-label": "Verdict" }, choices), end(caseLink, resolve, silence)),
    note, row(record, end(nameField(), save)), fault, notices,
    writable && html("small", { class: "optional" }, "Harmless makes alarms on similar groups a little less likely. Confirmed never does."));
  return { element, update };
}

/** Returns an alarm's card. It is kept across refreshes, so that typing is not disturbed. */
export const decisionCard = (alarm, silences, writable) =>
  widget(`decision ${alarm.id} ${writable}`, [alarm, silences], () => build(`note ${alarm.id}`, writable));
