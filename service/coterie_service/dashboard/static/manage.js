// The dialogs that retune and delete a session.

import { get, patch, remove } from "./api.js";
import { askInDialog, field, fields, labelled, tick } from "./controls.js";
import { html, muted } from "./dom.js";
import { showNotice } from "./notices.js";

/** Opens the dialog for the settings that can change. Only those that were edited are sent. */
export async function askToRetune(name) {
  const { settings } = await get(`sessions/${name}`);
  const setting = (key, label, hint, placeholder) => field(key, label, hint, placeholder, { value: settings[key] });
  async function act({ elements }) {
    const edited = [...elements].filter((control) => control.name && control.value !== control.defaultValue);
    const changes = Object.fromEntries(edited.map((control) =>
      [control.name, control.name === "mute" ? control.value.split("\n").filter(Boolean) : control.value.trim() || null]));
    // Each of these two replaces the other, so the one that was emptied need not be sent.
    if (changes.arl && changes.threshold === null) delete changes.threshold;
    if (changes.threshold && changes.arl === null) delete changes.arl;
    if (!edited.length) return;
    await patch(`sessions/${name}`, changes);
    showNotice("The session is retuned.");
  }
  askInDialog({ title: `Retune ${name}`, action: "Save", act },
    muted("It keeps all that it has learned."),
    fields(
      setting("arl", "One false alarm in", "The ARL: a number of snapshots, or a duration such as 30d."),
      setting("threshold", "Fixed threshold", "Replaces the false-alarm rate."),
      settings.bucket && setting("lateness", "Lateness", "How long a bucket stays open.", "learned"),
      settings.bucket && setting("idle_timeout", "Idle timeout", "A pause that closes the buckets.", "bucket + lateness")),
    labelled("Muted ids", "One a line: an id, a subnet, or a text with a * wildcard. Their edges are ignored.", html("textarea", { name: "mute", rows: 3 }, settings.mute.join("\n"))));
}

/** Asks for confirmation, and then deletes the session. */
export function askToDelete(name) {
  async function act({ elements }) {
    await remove(`sessions/${name}?purge=${elements.purge.checked}`);
    location.hash = "#/sessions";
  }
  askInDialog({ title: `Delete ${name}?`, action: "Delete session", dangerous: true, act },
    html("p", {}, "Its alarms, cases, verdicts and silences, and all that it has learned, go with it. This cannot be undone."),
    tick("purge", "Also erase its events and undelivered messages"));
}
