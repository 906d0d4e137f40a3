// What the lists of alarms and of cases share: filters and pages, whose whole state is in the address.

import { cached, get } from "./api.js";
import { onSubmit } from "./controls.js";
import { end, html, put, row } from "./dom.js";

const PAGE = 50;

/** Returns the cursors of all pages so far. The address lists them in `after`, so that one can page back. */
const trailOf = (query) => query.get("after")?.split(".").filter(Boolean) ?? [];

/** Returns the page's number with links to the previous and the next one, or nothing if there is only one. */
export function pager(list, query, { next }) {
  const trail = trailOf(query);
  const turn = (label, cursors) => {
    const other = new URLSearchParams([...query].filter(([name]) => name !== "after"));
    if (cursors.length) other.set("after", cursors.join("."));
    return html("a", { href: `#/${list}?${other}` }, label);
  };
  return (trail.length > 0 || next) && row(
    html("span", { class: "muted" }, `Page ${trail.length + 1}`),
    end(trail.length > 0 && turn("← Previous page", trail.slice(0, -1)), next && turn("Next page →", [...trail, next])));
}

/** Loads the address's page of a list, or the `fault` for which the service refused it, and the sessions' ids. */
export function loadPage(list, request, query) {
  const path = `${list}?${request}&${new URLSearchParams({ limit: PAGE, after: trailOf(query).at(-1) ?? 0 })}`;
  const names = async () => (await get("sessions?limit=200")).sessions.map((session) => session.id);
  const refusal = (error) => ([403, 422].includes(error.status) ? { fault: error.message } : Promise.reject(error));
  return Promise.all([get(path).catch(refusal), cached("session names", Math.floor(Date.now() / 60_000), names)]);
}

/**
 * Makes a widget of a form of filters. Submitting it changes the address, and `update` fills it from the address.
 * A field with `list="sessions"` suggests the sessions' ids. `onFill` is called with the query that it was filled from.
 */
export function filterWidget(list, form, onFill = () => {}) {
  let shownQuery;
  const sessions = html("datalist", { id: "sessions" });
  form.append(sessions);
  onSubmit(form, () => {
    shownQuery = String(new URLSearchParams([...new FormData(form)].filter(([, value]) => value)));
    location.hash = shownQuery ? `#/${list}?${shownQuery}` : `#/${list}`;
  });
  form.addEventListener("change", ({ target }) => target.matches("select") && form.requestSubmit());

  function update([text, names]) {
    put(sessions, names.map((value) => html("option", { value })));
    if (text === shownQuery) return; // it came from this form, where more may have been typed since
    const query = new URLSearchParams((shownQuery = text));
    for (const control of form.querySelectorAll("[name]")) control.value = query.get(control.name) ?? "";
    onFill(query);
  }
  return { element: form, update };
}
