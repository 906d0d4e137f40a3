// The dashboard's entry point. It chooses the page from the address, and keeps it up to date.

import { alarmPage } from "./alarm_page.js";
import { follow, clearCache, lacksKey, setKey } from "./api.js";
import { caseListPage } from "./case_list.js";
import { casePage } from "./case_page.js";
import { badge, html, id, muted, problem, row } from "./dom.js";
import { runDropped, showForm } from "./form.js";
import { groupPage } from "./group_page.js";
import { listenToKeys } from "./keyboard.js";
import { enableMemberPages } from "./links.js";
import { memberPage } from "./member_page.js";
import { announce, clearNotice, showFailure } from "./notices.js";
import { overviewPage } from "./overview.js";
import { show } from "./page.js";
import { rememberList } from "./alarm_list.js";
import { searchPage } from "./search_page.js";
import { sessionPage } from "./session_page.js";
import { who } from "./words.js";

const POLL = 2000; // milliseconds. Alarms come by the feed, but statistics must be polled
let shown; // the address and the data of the page on screen
let asking = false; // the form for a key is on screen
let loading = false;
let stale = false; // another refresh was asked for during this one

/** Loads a page's data, and returns the function that shows it and that function's arguments. */
function load(kind, name, query) {
  if (kind === "alarms") return name ? alarmPage(name) : searchPage(query);
  if (kind === "sessions") return name ? sessionPage(name) : overviewPage(query.get("after") ?? "");
  if (kind === "groups" && name && query.get("session")) return groupPage(name, query.get("session"));
  if (kind === "members" && name && query.get("name")) return memberPage(name, query.get("name"), query.get("side") ?? "");
  return kind === "cases" && name ? casePage(name) : caseListPage(query);
}

/** Loads the address's page and shows it, unless nothing changed or the user is selecting text. */
async function render() {
  const hash = location.hash;
  const [, kind, name = "", query] = hash.match(/^#\/(\w+)(?:\/([\w.:@%-]+))?(\?.*)?$/) ?? [];
  if (kind === "new") {
    shown = { hash };
    return showForm(new URLSearchParams(query).get("again"));
  }
  const [view, ...data] = await load(kind, name, new URLSearchParams(query)).catch((error) => [showError, error.status, error.message]);
  const state = JSON.stringify([hash, data]);
  const selecting = shown?.hash === hash && shown.state && !getSelection().isCollapsed;
  if (hash !== location.hash || state === shown?.state || selecting || asking) return;
  // Keep the last page while the service is unreachable or failing. It is more use than an error.
  if (view === showError && shown?.hash === hash) {
    if ([429, 500].includes(data[0])) return showFailure({ message: `This page may be out of date: ${data[1]}` });
    if ([0, 502, 503, 504].includes(data[0])) return;
  }
  shown = { hash, state };
  view(...data);
  rememberList();
}

/** Renders the page again. Calls that come during a render lead to one more render. */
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

/** Shows a page for a request that failed. */
function showError(status, message) {
  if (status === 401) return askForKey("That key was not accepted.");
  const back = html("a", { href: "#/" }, "Open cases");
  show("Problem", html("h1", {}, status === 404 ? "Not found" : "Something is wrong"),
    problem(message, status === 404 ? back : muted("This page tries again by itself.")));
}

/** Shows the form that asks for an API key, with the reason if one was refused. */
function askForKey(fault) {
  asking = true;
  const input = html("input", { type: "password", required: true, pattern: "[ -~]+", autocomplete: "current-password" });
  const onsubmit = (event) => {
    event.preventDefault();
    setKey(input.value.trim());
    input.blur(); // or the next page's first field would take over the focus, and the shortcuts
    [asking, shown] = [false, null];
    start();
  };
  show("Key", html("h1", {}, "This service needs a key"), fault && problem(fault),
    html("form", { class: "card", onsubmit },
      html("label", {}, "API key", input, html("small", {}, "A read key is enough to look, and a write key gives verdicts. It is kept in this tab only.")),
      row(html("button", { class: "primary" }, "Continue"))));
  input.focus();
}

/** Refreshes the page for an event from the feed, and announces a new alarm. */
function onEvent({ type, session, alarm, unsilenced }) {
  refresh();
  if (alarm.silenced_by || (type !== "opened" && !unsilenced)) return;
  announce(html("a", { class: "card error", href: `#/alarms/${alarm.id}` },
    html("p", {}, html("strong", {}, `New alarm in ${session}: `), id(who(alarm, 3)))));
}

/** Shows whether the feed is connected, and catches up when it is. */
function onConnection(open) {
  document.querySelector("#connection").replaceChildren(badge(open ? "live" : "offline"), open ? "" : " reconnecting…");
  if (open) refresh();
}

/** Connects to the feed and shows the first page. */
function start() {
  follow(onEvent, onConnection);
  refresh();
}

addEventListener("hashchange", ({ oldURL, newURL }) => {
  shown = null;
  clearNotice();
  document.querySelector("dialog")?.close();
  const isSearch = (url) => /#\/(alarms|cases)(\?|$)/.test(url);
  if (!isSearch(oldURL) || !isSearch(newURL)) document.querySelector("main").focus({ preventScroll: true });
  scrollTo(0, 0);
  refresh();
});
addEventListener("changed", () => {
  clearCache();
  if (shown) shown.state = null;
  refresh();
});
addEventListener("keywanted", () => askForKey());
for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", type === "dragover");
    if (type !== "drop" || asking) return;
    if (!location.hash.startsWith("#/new")) location.hash = "#/new";
    runDropped(event.dataTransfer.files);
  });
}
enableMemberPages();
listenToKeys(() => !asking && shown?.hash === location.hash);
setInterval(() => document.hidden || refresh(), POLL);
if (lacksKey()) askForKey();
else start();
