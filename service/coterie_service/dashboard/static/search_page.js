// The page of all alarms, searched, sorted and paged. The address holds its whole state.

import { get, getFile, cached } from "./api.js";
import { choice, field, fields, onSubmit } from "./controls.js";
import { button, card, end, html, id, muted, problem, put, row } from "./dom.js";
import { download } from "./exports.js";
import { memberHref } from "./links.js";
import { alarmTable } from "./lists.js";
import { showFailure } from "./notices.js";
import { part, show, widget } from "./page.js";

const PAGE = 50;
const MORE_FILTERS = ["side", "session", "state", "silenced", "since", "until", "min_rarity", "min_size"];
const FILTERS = ["member", "verdict", ...MORE_FILTERS];
const ANY = ["", "any"];
let wantsFocus = false;

/** Opens the search page, with the focus in the field for a member. */
export function wantSearchFocus() {
  wantsFocus = true;
  location.hash = "#/alarms";
}

/** Turns a typed time, such as "day 12", into one for the API. With `isEnd`, a bare day means its last moment. */
function moment(text, isEnd) {
  const [, day, clock] = text.match(/^day (\d{1,5})(?:,? +(.+))?$/i) ?? [];
  const date = day ? new Date(day * 86_400_000).toISOString().slice(0, 10) : text;
  if (clock) return `${date}T${clock}`;
  return isEnd && /^\d{4}-\d\d-\d\d$/.test(date) ? `${date}T23:59:59.999999` : date;
}

/** Turns the address's query into that of GET /v1/alarms. */
function requestOf(query) {
  const request = new URLSearchParams([...query].filter(([name, value]) => value && FILTERS.includes(name)));
  for (const name of ["since", "until"]) if (request.has(name)) request.set(name, moment(request.get(name).trim(), name === "until"));
  const sort = query.get("sort");
  request.set("sort", ["rarity", "size"].includes(sort) ? sort : "time");
  request.set("order", sort === "oldest" ? "oldest" : "newest");
  return request;
}

/** Returns the search form as a widget, whose `update` fills it from the address. */
function buildFilters() {
  let shownQuery;
  const sessions = html("datalist", { id: "sessions" });
  const more = html("details", { open: matchMedia("(min-width: 40rem)").matches }, html("summary", {}, "More filters"), fields(
    choice("side", "Member's side", null, [ANY, "source", "target"]),
    field("session", "Session", null, "any", { list: "sessions" }),
    choice("state", "State", null, [ANY, "firing", "resolved"]),
    choice("silenced", "Silenced", null, [ANY, ["true", "yes"], ["false", "no"]]),
    field("since", "Raised from", null, "2026-03-02"),
    field("until", "Raised to", null, "or: day 12"),
    field("min_rarity", "Rarer than 1 in", null, "any", { type: "number", min: 0, step: "any" }),
    field("min_size", "Least size", null, "any", { type: "number", min: 0 })));
  const form = html("form", { class: "card filters", role: "search" },
    html("div", { class: "inline" },
      field("member", "Member", null, "a whole id", { "aria-keyshortcuts": "/" }),
      choice("verdict", "Verdict", null, [ANY, ["none", "none yet"], "confirmed", "harmless", "unsure"]),
      choice("sort", "Sort", null, [["", "newest first"], ["oldest", "oldest first"], ["rarity", "rarest first"], ["size", "largest first"]]),
      html("button", { class: "primary" }, "Search"),
      button("Clear", () => {
        form.reset();
        form.requestSubmit();
      })),
    more, sessions);
  onSubmit(form, () => {
    shownQuery = String(new URLSearchParams([...new FormData(form)].filter(([, value]) => value)));
    location.hash = shownQuery ? `#/alarms?${shownQuery}` : "#/alarms";
  });
  form.addEventListener("change", ({ target }) => target.matches("select") && form.requestSubmit());

  function update([text, names]) {
    put(sessions, names.map((value) => html("option", { value })));
    if (text === shownQuery) return; // it came from this form, where more may have been typed since
    const query = new URLSearchParams((shownQuery = text));
    for (const name of [...FILTERS, "sort"]) form.elements[name].value = query.get(name) ?? "";
    more.open ||= MORE_FILTERS.some((name) => query.get(name));
  }
  return { element: form, update };
}

/** Returns the cursors of all pages so far. The address lists them in `after`, so that one can page back. */
const trailOf = (query) => query.get("after")?.split(".").filter(Boolean) ?? [];

/** Returns the table of matches with links to the next and the previous page, or the search's fault. */
function results(query, { alarms, next, fault }) {
  if (fault) return problem(fault);
  const trail = trailOf(query);
  const turn = (label, cursors) => {
    const other = new URLSearchParams([...query].filter(([name]) => name !== "after"));
    if (cursors.length) other.set("after", cursors.join("."));
    return html("a", { href: `#/alarms?${other}` }, label);
  };
  const name = query.get("member");
  const sessions = new Set([query.get("session"), ...alarms.map((alarm) => alarm.session)].filter(Boolean));
  return card(null,
    name && sessions.size > 0 && row([...sessions].map((session) => html("a", { href: memberHref(session, name, query.get("side")) }, id(name), ` in ${session} →`))),
    alarms.length ? alarmTable(alarms, !query.get("session")) : muted("No alarm matches."),
    (trail.length > 0 || next) && row(
      html("span", { class: "muted" }, `Page ${trail.length + 1}`),
      end(trail.length > 0 && turn("← Previous page", trail.slice(0, -1)), next && turn("Next page →", [...trail, next]))));
}

/** Shows the form and the matches. */
function view(text, page, sessions) {
  const query = new URLSearchParams(text);
  const save = () => getFile(`alarms?${requestOf(query)}`, "csv").then((file) => download("alarms.csv", file), showFailure);
  const filters = widget("filters", [text, sessions], buildFilters);
  show("Alarms",
    part("search heading", text, () => row(html("h1", {}, "Alarms"), end(button("Export CSV", save, { title: "Every match, on all pages" })))),
    filters,
    part("results", [text, page], () => results(query, page)));
  if (wantsFocus) filters.elements.member.focus();
  wantsFocus = false;
}

/** Loads the matches of a query. Returns the view, followed by its arguments. */
export async function searchPage(query) {
  const path = `alarms?${requestOf(query)}&${new URLSearchParams({ limit: PAGE, after: trailOf(query).at(-1) ?? 0 })}`;
  const names = async () => (await get("sessions?limit=200")).sessions.map((session) => session.id);
  const refusal = (error) => ([403, 422].includes(error.status) ? { fault: error.message } : Promise.reject(error));
  const [page, sessions] = await Promise.all([
    get(path).catch(refusal),
    cached("session names", Math.floor(Date.now() / 60_000), names),
  ]);
  return [view, String(query), page, sessions];
}
