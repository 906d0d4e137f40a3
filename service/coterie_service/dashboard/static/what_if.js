// The card that shows what another ARL would have raised, and applies it.

import { get, patch } from "./api.js";
import { changed, field, onSubmit } from "./controls.js";
import { button, card, end, html, muted, problem, put, row } from "./dom.js";
import { groupList } from "./lists.js";
import { widget } from "./page.js";
import { count, number } from "./words.js";

const SHOWN = 10;

/** Returns a titled list of the groups that would be added or dropped, if there are any. */
function difference(title, groups, session) {
  return groups.length > 0 && [
    html("h3", {}, `${title} ${count(groups.length, "group")}`),
    groupList(groups.slice(0, SHOWN), session),
    groups.length > SHOWN && html("details", {}, html("summary", {}, `${number(groups.length - SHOWN)} more`), groupList(groups.slice(SHOWN), session)),
  ];
}

/** Returns the card as a widget, whose `update` takes the session's present ARL. */
function build(session, writable) {
  let asked = 0;
  const [outcome, present] = [html("div", { class: "stack", "aria-live": "polite" }), muted()];
  const fail = (error) => put(outcome, problem(error.message));

  /** Shows the estimate for an ARL, with a button that applies it. */
  function answer(arl, reply) {
    const apply = () => patch(`sessions/${session}`, { arl }).then(() => {
      put(outcome, html("p", {}, "Applied. It holds from the next snapshot, and past alarms stay as they are."));
      changed();
    }, fail);
    put(outcome,
      row(
        html("p", { class: "lead" }, `One in ${count(reply.arl, "snapshot")} would have raised ${reply.complete ? "" : "at least "}`,
          html("strong", {}, count(reply.alarms, "alarm")), `. The session raised ${number(reply.raised)}.`),
        end(button("Apply this ARL", apply, { class: "primary", disabled: !writable }))),
      muted("An estimate from the ranked list", reply.complete ? "." : ", which does not reach down to this ARL."),
      difference("It would add", reply.added, session),
      difference("It would drop", reply.dropped, session));
  }

  const form = html("form", { class: "inline" },
    field("arl", "One false alarm in", null, "such as 1000 or 30d", { required: true }), html("button", {}, "Try"));
  onSubmit(form, () => {
    const [turn, text] = [++asked, form.elements.arl.value.trim()];
    const arl = /^\d{1,3}(,\d{3})+$/.test(text) ? text.replaceAll(",", "") : text;
    put(outcome, muted(html("progress"), " Working…"));
    get(`sessions/${session}/what-if?${new URLSearchParams({ arl })}`)
      .then((reply) => turn === asked && answer(arl, reply), (error) => turn === asked && fail(error));
  });

  function update(arl) {
    const now = arl == null ? "a fixed threshold" : `one false alarm in ${typeof arl === "string" ? arl : count(arl, "snapshot")}`;
    put(present, `The session allows ${now}. See what its past would have raised at another rate (ARL).`);
  }
  return { element: card("What if", present, form, outcome), update };
}

/** Returns a session's card. It is kept across refreshes, so that its answer stays. */
export const whatIfCard = (session, writable) =>
  widget(`what-if ${session.id} ${writable}`, session.settings.arl, () => build(session.id, writable));
