// The form that creates a session, and perhaps runs a file through it.

import { get, post, remove, replace } from "./api.js";
import { choice, field, fields, filled, tick } from "./controls.js";
import { card, facts, html, id, muted, problem, put, row } from "./dom.js";
import { METHODS } from "./methods.js"; // the service generates it from the registry
import { showFailure } from "./notices.js";
import { show } from "./page.js";
import { count, number, shorten } from "./words.js";

const READING_SETTINGS = ["timezone", "date_order", "time_format", "time_unit", "where", "amount", "links"];
const FILE_OPTIONS = ["columns", "sheet", "encoding", "skip_bad_rows"];
const LONGEST_NOTE = 2000, MOST_NOTES = 100; // that the service keeps
const filesRun = new Map(); // by session id. A browser lets a page keep a file only until it is reloaded

// The form offers the registry's first method first.
const settingFields = () => fields(
  field("id", "Name", "Letters, digits and _ . : @ -", "made up for you"),
  field("bucket", "Bucket", "The time that one snapshot covers. For a file, it is chosen for you.", "such as 5m"),
  field("arl", "One false alarm in", "The ARL: a number of snapshots, or a duration such as 30d.", "5000"),
  field("where", "Keep only", 'Such as rating > 0 and kind == "pay".', "every row"),
  field("amount", "Amount", "A column to add up for each group, such as money.", "none"),
  field("links", "Shared things", "Columns such as device,ip,card. Finds accounts that share their values.", "none"),
  choice("method", "Method", METHODS[0].summary, METHODS.map(({ name }) => name)),
  field("warmup", "Warm-up", "How many snapshots to learn from before any alarm.", "128; less for a short file"),
  tick("bipartite", "Two sides, such as accounts and products"));

const modelFields = () => fields(
  field("nodes", "Nodes", "How many there are. Needed with p0.", "any"),
  field("p0", "p0", "The usual chance of an edge.", "learned"),
  field("p1", "p1", "The chance of an edge inside a group.", "unknown"),
  field("size", "Group size", "How many members a group has.", "unknown"),
  field("threshold", "Fixed threshold", "Instead of a false-alarm rate.", "calculated"));

const readingFields = () => html("details", {}, html("summary", {}, "How to read it"), fields(
  field("columns", "Columns", "By name, or by number from 1.", "TIME,SOURCE,TARGET"),
  field("sheet", "Sheet", "Of a workbook, by name.", "the one with edges"),
  field("timezone", "Time zone", "Of times that name none.", "UTC"),
  choice("date_order", "Date order", "For dates such as 03/02/2026.", ["", "dmy", "mdy", "ymd"]),
  choice("time_unit", "Time unit", "Of numeric times.", ["", "s", "ms", "us", "ns"]),
  field("time_format", "Time format", "A strptime pattern, or excel.", "from the data"),
  field("encoding", "Encoding", "Such as cp1251.", "from the data"),
  tick("skip_bad_rows", "Skip bad rows")));

/** Returns the filled fields among `names` as a query string. */
const query = (form, names) => new URLSearchParams(filled(form).filter(([name]) => names.includes(name)));
/** Returns the filled fields that are settings of a session. */
const settingsOf = (form) => Object.fromEntries(filled(form).filter(([name]) => !FILE_OPTIONS.includes(name)));

/** Returns the registry's entry for the method that is chosen in the form. */
const methodOf = (form) => METHODS.find(({ name }) => name === form.elements.method.value);

/** Selects the first method that can take the form's p0 or fixed threshold, as the command line does. */
function suggestMethod({ elements: { method, p0, threshold } }) {
  method.value = METHODS.find(({ uses }) => uses.includes("p0") || !(p0.value || threshold.value)).name;
}

/** Returns what a method needs, and which of the fields in `model` only other methods take. */
function needsOf({ name, requires, uses }, model) {
  const needs = Object.values(requires).join("; and ") || "none of these";
  const ofOthers = new Set(METHODS.flatMap((method) => method.uses).filter((setting) => !uses.includes(setting)));
  const unused = [...model.querySelectorAll("input")].map((control) => control.name).filter((setting) => ofOthers.has(setting));
  return `${name} needs ${needs}.${unused.length ? ` It does not use ${unused.join(", ")}.` : ""}`;
}

/** Shows the chosen method's summary and needs. `extra` gets a field for each required setting that the form lacks. */
function describeMethod(form, { needs, model, extra }) {
  const method = methodOf(form);
  put(extra);
  const lacking = Object.entries(method.requires).filter(([name]) => !form.elements.namedItem(name));
  put(extra, lacking.map(([name, words]) => field(name, name, `Give ${words}.`, "needed")));
  extra.hidden = !lacking.length;
  put(form.elements.method.closest("label").querySelector("small"), method.summary);
  put(needs, needsOf(method, model));
}

/** Returns a sentence that asks for a setting without which nothing can be calculated, if one is missing. */
function missingSetting(form, settings) {
  if (settings.p0 && !settings.nodes) return "With p0, also give the number of nodes.";
  const [, words] = Object.entries(methodOf(form).requires).find(([name]) => !settings[name]) ?? [];
  return words && `This method needs ${words}.`;
}

/** Returns the calculator's reply as text: the threshold, its ARL and the expected delay. */
function forecast({ threshold, source, arl, delay, notes }) {
  if (threshold === null) {
    return [muted(`The threshold will be, ${notes.history}.`),
      muted("Give nodes, p0, p1 and a size to see the threshold and the expected delay now.")];
  }
  return [
    facts({
      Threshold: threshold.toFixed(3),
      Source: source,
      "A false alarm every": arl && count(Math.round(arl), "snapshot"),
      "Expected delay": delay && `${number(delay.mean)} ± ${number(delay.standard_error)} snapshots`,
    }),
    !delay && muted(`Delay: ${notes.delay ?? "give nodes, p0, p1 and a size to see it"}.`),
  ];
}

/** Returns a few lines on what was read from a file, for the session's page. */
const summary = ({ rows, first_edge: edge, first_time, last_time }) => edge ? [
  `first edge: ${edge.source} → ${edge.target} at ${edge.time}`,
  `${count(rows, "row")}, from ${first_time} to ${last_time}`,
] : [];

/** Creates the session, sends it the file if there is one, and returns its id. A file that fails leaves no session behind. */
async function run(form, file) {
  const settings = settingsOf(form);
  if (!file) return (await post("sessions", settings)).id;
  const preview = await post(`previews?${query(form, ["method", "bucket", ...READING_SETTINGS, ...FILE_OPTIONS])}`, file);
  const { prefix } = await get("key");
  const name = file.name.replace(/\..*/, "").replace(/\W+/g, "_").slice(0, 60) || "file";
  const own = `${(prefix + name).slice(0, 122)}-${Math.random().toString(36).slice(2, 7)}`;
  const { id: session } = await post("sessions", { id: own, ...preview.settings, ...settings });
  const route = preview.bucket ? `edges?sort=true&${query(form, FILE_OPTIONS)}` : "snapshots";
  try {
    const reply = await post(`sessions/${session}/${route}`, file);
    await post(`sessions/${session}/flush`);
    const late = reply.late ? [`${count(reply.late, "edge")} came late`] : [];
    const notes = [...preview.notes, ...summary(preview.read), ...late];
    const options = Object.fromEntries(filled(form).filter(([key]) => key !== "id").map(([key, value]) => [key, shorten(value, LONGEST_NOTE)]));
    await replace(`sessions/${session}/upload`, { file: file.name, notes: notes.slice(0, MOST_NOTES).map((note) => shorten(note, LONGEST_NOTE)), options });
  } catch (error) {
    if (session === own) await remove(`sessions/${session}`);
    throw error;
  }
  filesRun.set(session, file);
  return session;
}

/** Returns the form, and the card of the calculator that follows its settings. */
function buildForm() {
  const [calculator, outcome] = [card(null), html("div")];
  calculator.setAttribute("aria-live", "polite");
  const picker = html("input", { type: "file", name: "file", "aria-label": "Edge file" });
  const submit = html("button", { class: "primary" }, "Create session");
  const known = { needs: muted(), model: modelFields(), extra: fields() }; // the parts of "A known model"
  const form = html("form", { class: "card" },
    html("h2", {}, "An edge file to run"),
    muted("Rows of a time, a source and a target. It needs no settings. Without a file, the session waits for live data."),
    picker, readingFields(),
    html("h2", {}, "Settings"), settingFields(),
    html("h2", {}, "A known model"), known.needs, known.model, known.extra,
    html("div", { class: "stack submit" }, outcome, row(submit)));
  let timer, asked = 0, isMethodChosen = false;

  /** Asks the calculator about the present settings. A reply is dropped if a newer question was asked. */
  async function calculate() {
    const turn = ++asked;
    const tell = (...parts) => turn === asked && calculator.replaceChildren(...card("Calculator", parts).childNodes);
    const { id: _, ...settings } = settingsOf(form);
    const missing = missingSetting(form, settings);
    if (missing) return tell(muted(missing));
    tell(muted("Calculating…"));
    await post("thresholds", settings).then((reply) => tell(forecast(reply)), (error) => tell(muted(error.message)));
  }

  form.addEventListener("input", ({ target }) => {
    submit.textContent = picker.files.length || picker.required ? "Run file" : "Create session";
    isMethodChosen ||= target === form.elements.method;
    if (!isMethodChosen) suggestMethod(form);
    if (target === form.elements.method || target.closest(".fields") === known.model) describeMethod(form, known);
    clearTimeout(timer);
    if (target !== picker) timer = setTimeout(calculate, 700);
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    submit.disabled = true;
    outcome.replaceChildren(muted(html("progress"), " Working…"));
    try {
      location.hash = `#/sessions/${await run(form, picker.files[0])}`;
    } catch (error) {
      outcome.replaceChildren(problem(error.message));
      form.querySelector("details").open ||= picker.files.length > 0;
    }
    submit.disabled = false;
  });
  describeMethod(form, known);
  calculate();
  return [form, calculator];
}

/** Shows an empty form, and returns it. `again` is the id of the session whose file it is to run again, if any. */
function showEmptyForm(again) {
  const [title, [form, calculator]] = [again ? "Run again" : "New session", buildForm()];
  form.dataset.again = again ?? "";
  show(title, html("h1", {}, title), form, calculator);
  return form;
}

/** Puts files into the form's picker, as if the user had chosen them. */
function choose(form, files) {
  form.elements.file.files = files;
  form.elements.file.dispatchEvent(new Event("input", { bubbles: true }));
}

/** Fills the form with what was chosen for a session's file, and with that file if this tab still has it. */
function fillFrom(form, { id: session, upload, settings }) {
  if (!upload) throw new Error(`No file was run through ${session}.`);
  for (const [name, value] of Object.entries(upload.options)) {
    const control = form.elements.namedItem(name);
    if (!control || control.type === "file") continue;
    if (control.type === "checkbox") control.checked = true;
    else control.value = value;
    control.closest("details")?.setAttribute("open", "");
    // The method that was merely suggested must still give way to a p0 or a threshold.
    if (name !== "method" || value !== METHODS[0].name) control.dispatchEvent(new Event("input", { bubbles: true }));
  }
  if (settings?.bucket) form.elements.bucket.placeholder = `chosen for you; it was ${settings.bucket}`;
  const [kept, picker] = [new DataTransfer(), form.elements.file];
  if (filesRun.has(session)) kept.items.add(filesRun.get(session));
  picker.required = true;
  if (!picker.files.length) choose(form, kept.files);
  picker.before(html("p", {},
    filesRun.has(session) ? "" : ["Choose ", id(upload.file), " again: the service does not keep files, and this tab does not have it. "],
    "These are the settings of ", html("a", { href: `#/sessions/${session}` }, id(session)), ". It stays as it is, with its cases, and this run makes a new session."));
}

const formOnScreen = () => document.querySelector("form[data-again]");

/** Shows the form, unless it is on screen already. `again` is as for `showEmptyForm`. */
export async function showForm(again) {
  if (formOnScreen()?.dataset.again === (again ?? "")) return;
  const form = showEmptyForm(again);
  if (again) await get(`sessions/${encodeURIComponent(again)}`).then((session) => fillFrom(form, session)).catch(showFailure);
}

/** Runs a file that was dropped on the page, with the form's settings if it is open. */
export function runDropped(files) {
  const form = formOnScreen() ?? showEmptyForm();
  choose(form, files);
  form.requestSubmit();
}
