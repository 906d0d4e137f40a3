// A case's timeline, and the form that adds a comment to it.

import { analystName, nameField } from "./analyst.js";
import { post } from "./api.js";
import { alarmName, raisedUtc } from "./case_words.js";
import { changed, onSubmit } from "./controls.js";
import { badge, button, card, end, html, id, problem, put } from "./dom.js";
import { members } from "./links.js";
import { keepingFocus, widget } from "./page.js";
import { clockTime, number } from "./words.js";

const SHOWN = 200; // entries, until the reader asks for all
const REASONS = {
  new_alarm: " by a new alarm", silenced: ", since its alarm is silenced",
  unsilenced: ", since an alarm is no longer silenced", merged: ", after the merge",
};

/** Returns what one entry says. `alarms` maps ids to the case's records of its alarms. */
function words(entry, session, alarms) {
  const alarm = alarms.get(entry.alarm_id);
  const link = (text) => html(alarm?.expired === false ? "a" : "span", { href: alarm?.expired === false && `#/alarms/${alarm.id}` }, text);
  const quoted = (text) => text && html("span", { class: "id quoted" }, text);
  const names = (lead, ids) => ids.length > 0 && [lead, members(session, ids, 12), ". "];
  const [by, reason, which] = [entry.by && [" by ", id(entry.by)], REASONS[entry.reason], `alarm ${alarm?.place ?? ""}`];
  switch (entry.type) {
    case "alarm": return [link(`Alarm ${alarm?.place ?? ""}`), " joined.", alarm && ` ${alarmName(alarm)}, raised ${raisedUtc(alarm)}.`];
    case "verdict": return [badge(entry.label), " Verdict on ", link(which), by, quoted(entry.note)];
    case "comment": return ["Comment", by, quoted(entry.text)];
    case "state": return [entry.state === "closed" ? "Closed" : entry.reason === "merged" ? "Open" : "Reopened", by, reason];
    case "assignee": return [entry.assignee ? ["Assigned to ", id(entry.assignee)] : "Unassigned", by, reason];
    case "cleared": return [names(["Cleared", by, ": "], entry.added), names(["No longer cleared", by, ": "], entry.removed)];
    default: return ["A case with the same members was merged into this one, after ", link(which), " changed. Its history is here too."];
  }
}

/** Returns the card as a widget. An unsent comment outlasts a visit to another page. */
function build(caseId, writable) {
  let found, shown = SHOWN;
  const draftKey = `comment ${caseId}`;
  const [entries, earlier, fault] = [html("ol", { class: "story history" }), html("div"), html("div")];
  const text = html("textarea", {
    rows: 2, required: true, maxlength: 10_000, placeholder: "A comment", "aria-label": "Comment", "aria-keyshortcuts": "n",
    oninput: () => sessionStorage.setItem(draftKey, text.value),
    onkeydown: (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && send.click(),
  }, sessionStorage.getItem(draftKey));
  const send = html("button", { class: "primary" }, "Add comment");
  const form = onSubmit(html("form", { class: "stack" }, text, fault, end(nameField(), send)), async () => {
    const sent = text.value;
    send.disabled = true;
    try {
      await post(`cases/${caseId}/comments`, { text: sent, by: analystName() });
      if (text.value === sent) text.value = "";
      sessionStorage.setItem(draftKey, text.value);
      put(fault);
      changed();
    } catch (error) {
      put(fault, problem(`The comment was not saved. ${error.message}`));
    }
    send.disabled = false;
  });

  function update(latest = found) {
    const { history, session, alarms } = (found = latest);
    const byId = new Map(alarms.map((alarm, place) => [alarm.id, { ...alarm, place: place + 1 }]));
    const line = (entry) => html("li", {}, html("time", { class: "muted" }, clockTime(entry.time)), html("p", {}, words(entry, session, byId)));
    const showAll = () => {
      shown = Infinity;
      update();
    };
    put(earlier, history.length > shown && button(`Show ${number(history.length - shown)} earlier entries`, showAll, { class: "plain" }));
    keepingFocus(() => put(entries, history.slice(-shown).map(line)));
  }
  return { element: card("Timeline", earlier, entries, writable && form), update };
}

/** Returns a case's timeline. It is kept across refreshes, so that typing is not disturbed. */
export const timelineCard = (caseId, { history, session, alarms }, writable) =>
  widget(`timeline ${caseId} ${writable}`, { history, session, alarms }, () => build(caseId, writable));
