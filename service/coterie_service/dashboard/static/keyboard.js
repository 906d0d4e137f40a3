// Triage from the keyboard. A key works the control that names it in `aria-keyshortcuts`.

import { get, mayWrite } from "./api.js";
import { READ_ONLY, openDialog } from "./controls.js";
import { button, end, html, muted, table } from "./dom.js";
import { complain, tell } from "./news.js";
import { listedAlarms } from "./queue.js";
import { wantSearchFocus } from "./search_page.js";
import { askForSilence } from "./silences.js";
import { LABELS, giveVerdict } from "./verdict.js";

const HELP = [
  ["j k", "The next and the previous alarm"],
  ["Enter", "Open the chosen alarm"],
  ["c h u", "Confirmed, harmless, unsure"],
  ["n", "Write a note. Ctrl+Enter saves it"],
  ["s", "Silence the group"],
  ["/", "Find a member"],
  ["+ - 0", "Zoom the shape in, out, and to fit"],
  ["Esc", "Leave a field or a dialog"],
  ["?", "This list"],
];

function showHelp() {
  const columns = [["Key", ([keys]) => keys.split(" ").map((key) => html("kbd", {}, key))], ["Does", ([, meaning]) => meaning]];
  const dialog = openDialog("Shortcuts", table(columns, HELP),
    muted("In a list, a verdict or a silence is for the chosen alarm."), end(button("Close", () => dialog.close())));
}

let last = {}; // where the keyboard was in a list

/** A verdict can take the chosen alarm off a filtered list. The next one then stands in its place. */
function move(by) {
  const links = listedAlarms();
  const place = links.indexOf(document.activeElement);
  const resumed = last.hash === location.hash ? last.place + Math.min(0, by) : 0;
  links[Math.max(0, Math.min(links.length - 1, place < 0 ? resumed : place + by))]?.focus();
}

async function decide(alarmId, label) {
  if (!(await mayWrite())) throw new Error(READ_ONLY);
  const alarm = await get(`alarms/${alarmId}`);
  if (!label) return askForSilence(alarm);
  await giveVerdict(alarm, label, alarm.verdict?.note ?? "");
  tell(`Marked as ${label}.`);
}

function press(key) {
  const control = [...document.querySelectorAll("[aria-keyshortcuts]")].find((c) => c.getAttribute("aria-keyshortcuts") === key);
  const [chosen, label] = [document.activeElement.dataset.alarm, LABELS.find((name) => name[0] === key)];
  if (control?.disabled) complain({ message: READ_ONLY });
  else if (control?.matches("input, textarea")) control.focus();
  else if (control) control.click();
  else if (key === "j" || key === "k") move(key === "j" ? 1 : -1);
  else if (chosen && (label || key === "s")) decide(chosen, label).catch(complain);
  else if (key === "/") wantSearchFocus();
  else return false;
  return true;
}

/** `isSettled` is false while another page loads, so that no verdict lands on the alarm that was just left. */
export function listenToKeys(isSettled) {
  document.querySelector("#help").addEventListener("click", showHelp);
  addEventListener("focusin", ({ target }) => {
    if (target.dataset?.alarm) last = { hash: location.hash, place: listedAlarms().indexOf(target) };
  });
  addEventListener("keydown", (event) => {
    if (event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
    if (event.target.matches("input, textarea, select")) {
      if (event.key === "Escape" && !event.isComposing) document.querySelector("main").focus({ preventScroll: true });
    } else if (isSettled() && !(event.repeat && "chus".includes(event.key)) && press(event.key)) event.preventDefault();
  });
}
