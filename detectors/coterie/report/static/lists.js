// The table of alarms, and the list of ranked groups.

import { badge, end, html, id, table } from "./dom.js";
import { members } from "./links.js";
import { SHAPES, amount, number, oneIn, timeTitle, when, who } from "./words.js";

/** Returns the badges for an alarm's state, silence and verdict. */
export const alarmBadges = (alarm) =>
  [badge(alarm.state), alarm.silenced_by && badge("silenced"), alarm.verdict && badge(alarm.verdict.label)];

/** Returns the rarity in words, or the score if there is no rarity. */
const strength = (rarity, score) => (rarity == null ? `score ${number(score)}` : oneIn(rarity));

/** Returns a table of alarms, each linked to its page. `withSession` adds a column for the session. */
export function alarmTable(alarms, withSession = false) {
  const some = (field) => alarms.some(({ evidence }) => evidence[field] != null);
  const columns = [
    ["Who", (a) => html("a", { href: `#/alarms/${a.id}`, "data-alarm": a.id }, id(who(a, 4))), "who"],
    [timeTitle("Raised", alarms.map((a) => a.opened_time)), (a) => when(a.opened_time, a.opened_step), "time"],
    ["Rarity", (a) => strength(a.rarity, a.peak?.score ?? a.statistic), "rarity"],
    ["Size", (a) => number(a.community.length), "optional numeric"],
    some("shape") && ["Shape", (a) => SHAPES[a.evidence.shape] ?? "–", "optional"],
    some("amount") && ["Amount", (a) => amount(a.evidence.amount), "optional numeric"],
    withSession && ["Session", (a) => a.session, "optional session"],
    ["State", alarmBadges, "state"],
  ];
  const list = table(columns, alarms);
  list.classList.add("alarms");
  return list;
}

/** Returns a list of ranked groups. Each links to its alarm, or is marked as a near miss or as standing. */
export function groupList(groups, session) {
  const item = (group) => html("li", {},
    html("p", {}, group.sides
      ? [members(session, group.sides.sources, 5, { side: "source" }), " → ", members(session, group.sides.targets, 5, { side: "target" })]
      : members(session, group.community, 8)),
    end(
      group.kind === "swarm" && badge("swarm"),
      html("span", { class: "muted" }, when(group.onset_time, group.onset_step)),
      html("strong", {}, strength(group.rarity, group.score)),
      group.alarm_id ? html("a", { class: "badge firing", href: `#/alarms/${group.alarm_id}` }, "alarm →")
        : badge(group.kind === "standing" ? "standing" : "near_miss")));
  return html("ol", { class: "items" }, groups.map(item));
}
