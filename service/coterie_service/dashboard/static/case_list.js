// The page of cases, on which the dashboard opens. The address holds its filters.

import { get } from "./api.js";
import { caseName, raisedUtc } from "./case_words.js";
import { choice, field } from "./controls.js";
import { badge, card, counted, end, html, id, joined, muted, present, problem, row } from "./dom.js";
import { gettingStarted } from "./overview.js";
import { part, show, widget } from "./page.js";
import { filterWidget, loadPage, pager } from "./searching.js";
import { count, strength } from "./words.js";

const TITLES = { "": "Open cases", closed: "Closed cases", any: "All cases" };

/** Turns the address's query into that of GET /v1/cases. Without a state, it asks for the open cases. */
function requestOf(query) {
  const request = new URLSearchParams([...query].filter(([name, value]) => value && ["session", "assignee", "assigned"].includes(name)));
  const state = query.get("state") || "open";
  request.set("state", state === "any" ? "" : state);
  request.set("order", query.get("order") || "newest");
  return request;
}

const buildFilters = () => filterWidget("cases", html("form", { class: "card filters case-filters", role: "search" },
  html("div", { class: "inline" },
    field("session", "Session", null, "any", { list: "sessions" }),
    field("assignee", "Assignee", null, "anyone", { maxlength: 100 }),
    choice("assigned", "Assigned", null, [["", "any"], ["true", "yes"], ["false", "no"]]),
    choice("state", "State", null, [["", "open"], "closed", "any"]),
    choice("order", "Sort", null, [["", "latest alarm"], ["oldest", "oldest first"], ["rarest", "rarest first"]]),
    html("button", { class: "primary" }, "Filter"))));

/** Returns one case of the list. */
function item(found) {
  const { alarms, assignee } = found;
  const verdicts = new Set(alarms.map((alarm) => alarm.verdict).filter(Boolean));
  const details = [
    count(alarms.length + (found.omitted_alarms ?? 0), "alarm"),
    alarms.length > 0 && `${alarms.length > 1 ? "latest " : ""}${raisedUtc(alarms.at(-1))}`,
    strength(found), id(found.session), assignee && html("span", {}, "with ", id(assignee)),
  ];
  return html("li", {},
    html("div", {},
      html("a", { href: `#/cases/${found.id}`, "data-case": found.id }, id(caseName(found, 5))),
      found.summary && html("p", { class: "gist" }, found.summary),
      muted(joined(present(details), " · "))),
    end([...verdicts].map(badge), alarms.some((alarm) => alarm.state === "firing") && badge("firing"), badge(found.state)));
}

/** Returns the list, or what to say in its place. */
function results(query, page, hasSessions) {
  if (page.fault) return problem(page.fault);
  if (!hasSessions) return gettingStarted();
  const none = String(query)
    ? muted("No case matches.")
    : muted("No case is open. A new alarm opens one. See the ", html("a", { href: "#/cases?state=closed" }, "closed cases"), " or the ", html("a", { href: "#/sessions" }, "sessions"), ".");
  return card(null, page.cases.length ? html("ul", { class: "items cases" }, page.cases.map(item)) : none, pager("cases", query, page));
}

/** Shows the filters and the cases that match. */
function view(text, page, sessions, hasSessions) {
  const query = new URLSearchParams(text);
  const title = TITLES[query.get("state")] ?? TITLES[""];
  show(title,
    part("cases heading", [title, page.total], () => row(
      html("h1", {}, page.fault ? title : counted(title, page.total)),
      end(html("a", { href: "#/new" }, "Run a file"), html("span", { class: "muted optional" }, "or drop one on this page")))),
    hasSessions && widget("case filters", [text, sessions], buildFilters),
    part("cases", [text, page, hasSessions], () => results(query, page, hasSessions)));
}

/** Loads the cases that match a query. Returns the view, followed by its arguments. */
export async function caseListPage(query) {
  const [page, sessions] = await loadPage("cases", requestOf(query), query);
  const hasSessions = page.total !== 0 || (await get("sessions?limit=1")).total > 0;
  return [view, String(query), page, sessions, hasSessions];
}
