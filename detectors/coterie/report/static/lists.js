// The table of alarms, and the list of ranked groups.

import { badge, end, html, id, muted, table } from "./dom.js";
import { groupHref, membersOf } from "./links.js";
import { amount, number, raised, strength, timeTitle, when, who } from "./words.js";

/** Returns the badges for an alarm's state, silence and verdict. */
export const alarmBadges = (alarm) =>
  [badge(alarm.state), alarm.silenced_by && badge("silenced"), alarm.verdict && badge(alarm.verdict.label)];

/** Returns a table of alarms, each linked to its page. `withSession` adds a column for the session. */
export function alarmTable(alarms, withSession = false) {
  const some = (field) => alarms.some(({ evidence }) => evidence[field] != null);
  const columns = [
    ["Who", (a) => html("a", { href: `#/alarms/${a.id}`, "data-alarm": a.id }, id(who(a, 4))), "who"],
    [timeTitle("Raised", alarms.map((a) => a.opened_time)), (a) => raised(a), "time"],
    ["How rare then", strength, "rarity"],
    ["Size", (a) => number(a.community.length), "optional numeric"],
    some("shape") && ["Shape", (a) => a.evidence.shape_text ?? "–", "optional"],
    some("amount") && ["Amount", (a) => amount(a.evidence.amount), "optional numeric"],
    withSession && ["Session", (a) => a.session, "optional session"],
    ["State", alarmBadges, "state"],
  ];
  const list = table(columns, alarms);
  list.classList.add("alarms");
  return list;
}

/** Returns "alarm", "near_miss" or "standing" for a ranked group. */
export const outcomeOf = (group) => (group.alarm_id ? "alarm" : group.kind === "standing" ? "standing" : "near_miss");

/** Returns a list of ranked groups, each with a link to its page. A reason is given once for a run of near misses. */
export function groupList(groups, session) {
  let lastReason;
  const newReason = ({ reason }) => reason && reason !== lastReason && muted((lastReason = reason));
  const item = (group) => html("li", {},
    html("p", {}, membersOf(session, group, group.sides ? 5 : 8)),
    end(
      group.kind === "swarm" && badge("swarm"),
      html("span", { class: "muted" }, when(group.first_row_time ?? group.onset_time, group.onset_step)),
      html("strong", {}, strength(group)),
      html("a", { class: `badge ${group.alarm_id ? "firing" : "opens"}`, href: groupHref(session, group), title: group.reason }, `${outcomeOf(group).replace("_", " ")} →`)),
    newReason(group));
  return html("ol", { class: "items" }, groups.map(item));
}
