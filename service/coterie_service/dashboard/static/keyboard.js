// Keyboard shortcuts. A key operates the control that names it in `aria-keyshortcuts`.

import { get, mayWrite } from "./api.js";
import { READ_ONLY, openDialog } from "./controls.js";
import { button, end, html, muted, table } from "./dom.js";
import { showFailure, showNotice } from "./notices.js";
import { wantSearchFocus } from "./search_page.js";
import { askForSilence } from "./silences.js";
import { LABELS, giveVerdict } from "./verdict.js";

const HELP = [
  ["j k", "The next and the previous alarm or case"],
  ["Enter", "Open the chosen one"],
  ["c h u", "Confirmed, harmless, unsure"],
  ["n", "Write a note or a comment. Ctrl+Enter saves it"],
  ["s", "Silence the group"],
  ["/", "Find a member"],
  ["+ - 0", "Zoom the shape in, out, and to fit"],
  ["Esc", "Leave a field or a dialog"],
  ["?", "This list"],
];

/** Opens the list of shortcuts. */
function showHelp() {
  const columns = [["Key", ([keys]) => keys.split(" ").map((key) => html("kbd", {}, key))], ["Does", ([, meaning]) => meaning]];
  const dialog = openDialog("Shortcuts", table(columns, HELP),
    muted("In a list, a verdict or a silence is for the chosen alarm."), end(button("Close", () => dialog.close())));
}

const listed = () => [...document.querySelectorAll("main a:is([data-alarm], [data-case])")];
let last = {}; // the page and the place of the listed alarm or case that last had the focus

/** Moves the focus down or up a list. If a verdict took the focused one off the list, it resumes at that place. */
function move(by) {
  const links = listed();
  const place = links.indexOf(document.activeElement);
  const resumed = last.hash === location.hash ? last.place + Math.min(0, by) : 0;
  links[Math.max(0, Math.min(links.length - 1, place < 0 ? resumed : place + by))]?.focus();
}

/** Gives a listed alarm a verdict or, without a label, asks to silence it. */
async function decide(alarmId, label) {
  if (!(await mayWrite())) throw new Error(READ_ONLY);
  const alarm = await get(`alarms/${alarmId}`);
  if (!label) return askForSilence(alarm);
  await giveVerdict(alarm, label, alarm.verdict?.note ?? "");
  showNotice(`Marked as ${label}.`);
}

/** Does what a key stands for, and returns whether it stands for anything. */
function press(key) {
  const control = [...document.querySelectorAll("[aria-keyshortcuts]")].find((c) => c.getAttribute("aria-keyshortcuts") === key);
  const [chosen, label] = [document.activeElement.dataset.alarm, LABELS.find((name) => name[0] === key)];
  if (control?.disabled) showFailure({ message: READ_ONLY });
  else if (control?.matches("input, textarea")) control.focus();
  else if (control) control.click();
  else if (key === "j" || key === "k") move(key === "j" ? 1 : -1);
  else if (chosen && (label || key === "s")) decide(chosen, label).catch(showFailure);
  else if (key === "/") wantSearchFocus();
  else return false;
  return true;
}

/** Installs the shortcuts. They wait while `isSettled()` is false, so that no verdict lands on a page that was just left. */
export function listenToKeys(isSettled) {
  document.querySelector("#help").addEventListener("click", showHelp);
  addEventListener("focusin", ({ target }) => {
    if (target.dataset?.alarm || target.dataset?.case) last = { hash: location.hash, place: listed().indexOf(target) };
  });
  addEventListener("keydown", (event) => {
    if (event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
    if (event.target.matches("input, textarea, select")) {
      if (event.key === "Escape" && !event.isComposing) document.querySelector("main").focus({ preventScroll: true });
    } else if (isSettled() && !(event.repeat && "chus".includes(event.key)) && press(event.key)) event.preventDefault();
  });
}
