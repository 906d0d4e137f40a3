// The page of one case: its state, its assignee, its alarms, its members and its timeline.

import { analystName } from "./analyst.js";
import { cached, get, mayWrite, patch } from "./api.js";
import { timelineCard } from "./case_history.js";
import { alarmName, caseName, raisedUtc } from "./case_words.js";
import { changed, onSubmit, readOnlyNotice } from "./controls.js";
import { badge, button, card, counted, end, facts, half, html, id, muted, put, row, table } from "./dom.js";
import { graphmlButton } from "./exports.js";
import { graphmlAt } from "./files.js";
import { member } from "./links.js";
import { isWide, networkCard } from "./network.js";
import { showFailure } from "./notices.js";
import { keepingFocus, part, show, widget } from "./page.js";
import { rowTimesCard } from "./timeline.js";
import { number, strength } from "./words.js";

const MEMBERS_SHOWN = 60;
let sending = Promise.resolve();

/** Changes a case to what `valuesOf` returns. Changes are sent one at a time, so that none undoes another. */
function change(caseId, valuesOf) {
  const send = async () => patch(`cases/${caseId}`, { ...(await valuesOf()), by: analystName() });
  sending = sending.then(send).catch(({ message }) => showFailure({ message: `The case was not changed. ${message}` })).finally(changed);
}

/** Clears a member, or takes that back. The list is read again first, since someone else may have changed it. */
const setCleared = (caseId, name, isCleared) => change(caseId, async () => {
  const others = (await get(`cases/${caseId}`)).cleared.filter((other) => other !== name);
  return { cleared: isCleared ? [...others, name] : others };
});

/** Returns the widget with the assignee and the button that closes or reopens the case. */
function buildControls(caseId, writable) {
  let state, assignee;
  const input = html("input", { maxlength: 100, placeholder: "nobody", autocomplete: "off", disabled: !writable });
  const form = onSubmit(
    html("form", { class: "inline" }, html("label", {}, "Assignee", input), html("button", { disabled: !writable }, "Assign")),
    () => change(caseId, () => ({ assignee: input.value })));
  const toggle = button("", () => {
    const wanted = state === "open" ? "closed" : "open";
    change(caseId, () => ({ state: wanted }));
  }, { class: "primary end", disabled: !writable });

  function update(latest) {
    if (latest.assignee !== assignee) input.value = latest.assignee ?? "";
    ({ state, assignee } = latest);
    toggle.textContent = state === "open" ? "Close case" : "Reopen case";
  }
  const hint = html("small", {}, "A new alarm of this group reopens a closed case, unless it is silenced.");
  return { element: card(null, html("div", { class: "inline" }, form, toggle), writable ? hint : readOnlyNotice()), update };
}

/** Returns the widget that lists the members. A long list is cut, and can be searched. */
function buildMembers(caseId, session, writable) {
  let found;
  const [heading, list, rest] = [html("h2"), html("ul", { class: "case-members" }), muted()];
  const finder = html("input", { type: "search", class: "end", placeholder: "Part of an id", "aria-label": "Find a member", "aria-keyshortcuts": "/", oninput: () => update() });

  function update(latest = found) {
    const [{ members, cleared }, wanted] = [(found = latest), finder.value.trim().toLowerCase()];
    const isCleared = new Set(cleared);
    const matching = [...new Set([...members, ...cleared])].filter((name) => name.toLowerCase().includes(wanted));
    const shown = matching.filter((name, place) => place < MEMBERS_SHOWN || isCleared.has(name));
    const item = (name) => {
      const action = isCleared.has(name) ? "Un-clear" : "Clear";
      return html("li", { class: isCleared.has(name) && "cleared" }, member(session, name), isCleared.has(name) && badge("cleared"),
        writable && button(action, () => setCleared(caseId, name, !isCleared.has(name)), { class: "plain end", "aria-label": `${action} ${name}` }));
    };
    put(heading, counted("Members", members.length));
    finder.hidden = members.length <= MEMBERS_SHOWN && !wanted;
    keepingFocus(() => put(list, shown.map(item)));
    put(rest, matching.length > shown.length && `${number(matching.length - shown.length)} more are not shown: type a part of an id. `,
      matching.length ? "Those in most alarms come first. A cleared member does not tie later alarms to this case." : "No member matches.");
  }
  return { element: card(null, row(heading, finder), list, rest), update };
}

/** Returns the card that lists the case's alarms, oldest first. */
function alarmsCard({ id: caseId, alarms }) {
  const name = (alarm) => `${alarms.indexOf(alarm) + 1}. ${alarmName(alarm)}`;
  const list = table([
    ["Alarm", (a) => (a.expired ? name(a) : html("a", { href: `#/alarms/${a.id}`, "data-alarm": a.id }, name(a))), "who"],
    ["Raised", raisedUtc, "time"],
    ["How rare then", (a) => id(strength(a)), "rarity"],
    ["State", (a) => [badge(a.expired ? "expired" : a.state), a.silenced_by && badge("silenced"), a.verdict && badge(a.verdict)], "state"],
  ], alarms);
  list.classList.add("alarms");
  return card(null,
    row(html("h2", {}, counted("Alarms", alarms.length)), end(html("a", { href: `#/alarms?case=${caseId}` }, "Search and export →"))), list,
    alarms.some((alarm) => alarm.expired) && muted("An expired alarm is past its retention, so its page and its rows are gone."));
}

/** Returns the card with the strongest alarm's summary, and the case in figures. */
function summaryCard(found) {
  const { alarms, cleared, summary } = found;
  const strongest = alarms.findIndex((alarm) => alarm.id === found.strongest_alarm_id) + 1;
  return card(null,
    summary && html("p", { class: "lead" }, summary),
    summary && alarms.length > 1 && muted(`That is alarm ${strongest}, the strongest of ${number(alarms.length)}.`),
    facts({
      Session: html("a", { href: `#/sessions/${found.session}` }, id(found.session)),
      Alarms: number(alarms.length),
      Members: number(found.members.length),
      Cleared: cleared.length && number(cleared.length),
      [alarms.length > 1 ? "First raised" : "Raised"]: alarms.length && raisedUtc(alarms[0]),
      "Last raised": alarms.length > 1 && raisedUtc(alarms.at(-1)),
    }));
}

/** Returns the cards that draw the rows of all the case's alarms together. */
function pictures(key, session, diagram) {
  const network = networkCard(key, { title: "Who sent to whom", session, diagram });
  if (!diagram.marks) return network;
  const times = rowTimesCard(key, diagram, diagram.bursts);
  return isWide(diagram) ? [network, times] : [half(network), half(times)];
}

/** Shows the case. `asked` is the id in the address. The widgets keep to it, so that a merge disturbs no typing. */
function view(asked, found, writable, diagram) {
  const { id: caseId, session, state, assignee, members, cleared, alarms } = found;
  const name = caseName(found, 3);
  show(`Case of ${name}`,
    part("back", null, () => html("a", { href: "#/" }, "← Open cases")),
    part("heading", [caseId, name, state, Boolean(diagram)], () =>
      row(html("h1", {}, "Case of ", id(name)), badge(state), diagram && end(graphmlButton(`case-${caseId}`, graphmlAt(`cases/${caseId}`))))),
    asked !== caseId && muted("The case that this address names has been merged into this older one."),
    part("summary", [caseId, alarms, members.length, cleared.length], () => summaryCard(found)),
    widget(`controls ${asked} ${writable}`, { state, assignee }, () => buildControls(asked, writable)),
    diagram && pictures(asked, session, diagram),
    part("case's alarms", [caseId, alarms], () => alarmsCard(found)),
    widget(`members ${asked} ${writable}`, { members, cleared }, () => buildMembers(asked, session, writable)),
    timelineCard(asked, found, writable));
}

/** Loads a case's page. Returns its view, followed by that view's arguments. */
export async function casePage(name) {
  const [found, writable] = await Promise.all([get(`cases/${name}`), mayWrite()]);
  const hasRows = found.alarms.some((alarm) => !alarm.expired);
  return [view, name, found, writable, hasRows && (await cached(`cases/${name}/diagram`, JSON.stringify(found.alarms)))];
}
