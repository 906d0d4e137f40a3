// The dashboard: which page is shown, and keeping it current.

import { showAlarm } from "./alarm.js";
import { follow, get, lacksKey, setKey } from "./api.js";
import { badge, card, html, id, muted, problem, row, show } from "./dom.js";
import { runDropped, showForm } from "./form.js";
import { showOverview } from "./overview.js";
import { showSession } from "./session.js";
import { who } from "./words.js";

const POLL = 2000; // alarms come by the feed, but statistics have none
const traces = new Map();
let shown, asking = false, loading = false, stale = false, newsTimer;

/** A session's trace, asked for again only once it has moved on. */
async function traceOf(session, limit) {
  const key = `${session.id} ${limit}`;
  if (session.damaged || !session.step) return [];
  if (traces.get(key)?.step !== session.step) {
    if (traces.size > 100) traces.clear();
    const { trace } = await get(`sessions/${session.id}/trace?limit=${limit}`).catch(() => ({}));
    if (!trace) return [];
    traces.set(key, { step: session.step, trace });
  }
  return traces.get(key).trace;
}

// Each page loads its data, and returns the function that shows it and that function's arguments.
const pages = {
  async after(after) {
    const [page, { alarms }] = await Promise.all([get(`sessions?limit=24&after=${after}`), get("alarms?order=newest&limit=20")]);
    return [showOverview, page, await Promise.all(page.sessions.map((s) => traceOf(s, 200))), alarms, after];
  },
  async sessions(name) {
    const session = await get(`sessions/${name}`);
    const { alarms } = await get(`alarms?order=newest&limit=200&session=${name}`);
    const notes = sessionStorage.getItem(`notes ${session.id}`);
    const withNotes = (...data) => showSession(...data, notes && card("How the file was read", notes.split("\n").map((n) => muted(n))));
    return [withNotes, session, await traceOf(session, 20_000), alarms];
  },
  async alarms(name) {
    const alarm = await get(`alarms/${name}`);
    return [showAlarm, alarm, await get(`alarms/${name}/picture`).catch(() => null), `#/sessions/${alarm.session}`];
  },
};

async function render() {
  const hash = location.hash;
  const [, kind, name = ""] = hash.match(/^#\/(\w+)(?:\/([\w.:@%-]+))?$/) ?? [];
  if (kind === "new") return showForm();
  const page = Object.hasOwn(pages, kind) && name ? pages[kind](name) : pages.after("");
  const [view, ...data] = await page.catch((error) => [showError, error.status, error.message]);
  const state = JSON.stringify([hash, data]);
  const selecting = shown?.hash === hash && !getSelection().isCollapsed;
  if (hash !== location.hash || state === shown?.state || selecting) return;
  // While the service is away, what was last known is more use than an error.
  if (view === showError && shown?.hash === hash && [0, 502, 503, 504].includes(data[0])) return;
  shown = { hash, state };
  view(...data);
}

async function refresh() {
  stale = true;
  if (loading || asking) return;
  loading = true;
  try {
    while (stale && !asking) {
      stale = false;
      await render();
    }
  } finally {
    loading = false;
  }
}

function showError(status, message) {
  if (status === 401) return askForKey("That key was not accepted.");
  const back = html("a", { href: "#/" }, "All sessions");
  show("Problem", html("h1", {}, status === 404 ? "Not found" : "Something is wrong"),
    problem(message, status === 404 ? back : muted("This page tries again by itself.")));
}

function askForKey(fault) {
  asking = true;
  const input = html("input", { type: "password", required: true, pattern: "[ -~]+", autocomplete: "current-password" });
  const onsubmit = (event) => {
    event.preventDefault();
    setKey(input.value.trim());
    [asking, shown] = [false, null];
    start();
  };
  show("Key", html("h1", {}, "This service needs a key"), fault && problem(fault),
    html("form", { class: "card", onsubmit },
      html("label", {}, "API key", input, html("small", {}, "A read key is enough to look. It is kept in this tab only.")),
      row(html("button", { class: "primary" }, "Continue"))));
  input.focus();
}

function onEvent({ type, session, alarm }) {
  refresh();
  if (type !== "opened") return;
  const news = document.querySelector("#news");
  news.replaceChildren(html("a", { class: "card", href: `#/alarms/${alarm.id}` },
    html("p", {}, html("strong", {}, `New alarm in ${session}: `), id(who(alarm, 3)))));
  clearTimeout(newsTimer);
  newsTimer = setTimeout(() => news.replaceChildren(), 6000);
}

function onConnection(open) {
  document.querySelector("#connection").replaceChildren(badge(open ? "live" : "offline"), open ? "" : " reconnecting…");
  if (open) refresh();
}

function start() {
  follow(onEvent, onConnection);
  refresh();
}

addEventListener("hashchange", () => {
  shown = null;
  document.querySelector("#news").replaceChildren();
  document.querySelector("main").focus({ preventScroll: true });
  scrollTo(0, 0);
  refresh();
});
for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", type === "dragover");
    if (type !== "drop" || asking) return;
    location.hash = "#/new";
    runDropped(event.dataTransfer.files);
  });
}
setInterval(() => document.hidden || refresh(), POLL);
if (lacksKey()) askForKey();
else start();
