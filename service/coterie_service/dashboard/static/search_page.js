// The page of all alarms, searched, sorted and paged. The address holds its whole state.

import { getFile } from "./api.js";
import { choice, field, fields } from "./controls.js";
import { button, card, counted, end, html, id, joined, muted, problem, row } from "./dom.js";
import { download } from "./exports.js";
import { member, memberHref, sideIn } from "./links.js";
import { alarmTable } from "./lists.js";
import { showFailure } from "./notices.js";
import { part, show, widget } from "./page.js";
import { filterWidget, loadPage, pager } from "./searching.js";
import { LONGEST_ID, andMore } from "./words.js";

const MORE_FILTERS = ["member", "side", "session", "case", "state", "silenced", "since", "until", "min_rarity", "min_size"];
const FILTERS = ["member_contains", "verdict", ...MORE_FILTERS];
const ANY = ["", "any"];
let wantsFocus = false;

/** Opens the search page, with the focus in the field for a member. */
export function wantSearchFocus() {
  wantsFocus = true;
  location.hash = "#/alarms";
}

/** Turns a typed time, such as "day 12", into one for the API. */
function moment(text) {
  const [, day, clock] = text.match(/^day (\d{1,5})(?:,? +(.+))?$/i) ?? [];
  const date = day ? new Date(day * 86_400_000).toISOString().slice(0, 10) : text;
  return clock ? `${date}T${clock}` : date;
}

/** Turns the address's query into that of GET /v1/alarms. */
function requestOf(query) {
  const request = new URLSearchParams([...query].filter(([name, value]) => value && FILTERS.includes(name)));
  for (const name of ["since", "until"]) if (request.has(name)) request.set(name, moment(request.get(name).trim()));
  const sort = query.get("sort");
  request.set("sort", ["rarity", "size"].includes(sort) ? sort : "time");
  request.set("order", sort === "oldest" ? "oldest" : "newest");
  return request;
}

/** Returns the search form as a widget, whose `update` fills it from the address. */
function buildFilters() {
  const more = html("details", { open: matchMedia("(min-width: 40rem)").matches }, html("summary", {}, "More filters"), fields(
    field("member", "Exact id", null, "any"),
    choice("side", "Its side", null, [ANY, "source", "target"]),
    field("session", "Session", null, "any", { list: "sessions" }),
    field("case", "Case", null, "any"),
    choice("state", "State", null, [ANY, "firing", "resolved"]),
    choice("silenced", "Silenced", null, [ANY, ["true", "yes"], ["false", "no"]]),
    field("since", "From", "The start of the bucket that raised it.", "2026-03-02"),
    field("until", "Until", null, "or: day 12"),
    field("min_rarity", "Rarer than 1 in", null, "any", { type: "number", min: 0, step: "any" }),
    field("min_size", "Least size", null, "any", { type: "number", min: 0 })));
  const form = html("form", { class: "card filters", role: "search" },
    html("div", { class: "inline" },
      field("member_contains", "Member", null, "an id, or a part of one", { "aria-keyshortcuts": "/" }),
      choice("verdict", "Verdict", null, [ANY, ["none", "none yet"], "confirmed", "harmless", "unsure"]),
      choice("sort", "Sort", null, [["", "newest first"], ["oldest", "oldest first"], ["rarity", "rarest first"], ["size", "largest first"]]),
      html("button", { class: "primary" }, "Search"),
      button("Clear", () => {
        form.reset();
        form.requestSubmit();
      })),
    more);
  return filterWidget("alarms", form, (query) => (more.open ||= MORE_FILTERS.some((name) => query.get(name))));
}

/** Returns the line that says which of an alarm's members matched, and which of those have left it. */
function matchLine(alarm, { ids, total }) {
  const present = new Set(alarm.community);
  const named = (name) => [member(alarm.session, name, sideIn(alarm, name), LONGEST_ID), !present.has(name) && " (former member)"];
  return html("small", { class: "matched" }, "Matched: ", joined(ids.map(named)), andMore(total, ids));
}

/** Returns the table of matches with links to the next and the previous page, or the search's fault. */
function results(query, page) {
  if (page.fault) return problem(page.fault);
  const { alarms, matches } = page;
  const name = query.get("member");
  const sessions = new Set([query.get("session"), ...alarms.map((alarm) => alarm.session)].filter(Boolean));
  const list = alarms.length ? alarmTable(alarms, !query.get("session")) : muted("No alarm matches.");
  for (const alarm of matches ? alarms : []) {
    list.querySelector(`[data-alarm="${alarm.id}"]`).after(matchLine(alarm, matches[alarm.id]));
  }
  return card(null,
    name && sessions.size > 0 && row([...sessions].map((session) => html("a", { href: memberHref(session, name, query.get("side")) }, id(name), ` in ${session} →`))),
    list, pager("alarms", query, page));
}

/** Shows the form and the matches. */
function view(text, page, sessions) {
  const query = new URLSearchParams(text);
  const save = () => getFile(`alarms?${requestOf(query)}`, "csv").then((file) => download("alarms.csv", file), showFailure);
  const filters = widget("filters", [text, sessions], buildFilters);
  show("Alarms",
    part("search heading", [text, page.total], () => row(html("h1", {}, page.fault ? "Alarms" : counted("Alarms", page.total)), end(button("Export CSV", save, { title: "Every match, on all pages" })))),
    filters,
    part("results", [text, page], () => results(query, page)));
  if (wantsFocus) filters.elements.member_contains.focus();
  wantsFocus = false;
}

/** Loads the matches of a query. Returns the view, followed by its arguments. */
export async function searchPage(query) {
  const [page, sessions] = await loadPage("alarms", requestOf(query), query);
  return [view, String(query), page, sessions];
}
