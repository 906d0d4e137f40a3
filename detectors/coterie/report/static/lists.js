// Many alarms, and ranked groups.

import { badge, end, html, id, table } from "./dom.js";
import { members } from "./links.js";
import { SHAPES, amount, number, oneIn, timeTitle, when, who } from "./words.js";

export const alarmBadges = (alarm) =>
  [badge(alarm.state), alarm.silenced_by && badge("silenced"), alarm.verdict && badge(alarm.verdict.label)];

const strength = (rarity, score) => (rarity == null ? `score ${number(score)}` : oneIn(rarity));

export function alarmTable(alarms, withSession = false) {
  const some = (field) => alarms.some(({ evidence }) => evidence[field] != null);
  const columns = [
    ["Who", "who", (a) => html("a", { href: `#/alarms/${a.id}`, "data-alarm": a.id }, id(who(a, 4)))],
    [timeTitle("Raised", alarms.map((a) => a.opened_time)), "time", (a) => when(a.opened_time, a.opened_step)],
    ["Rarity", "rarity", (a) => strength(a.rarity, a.peak?.score ?? a.statistic)],
    ["Size", "optional", (a) => number(a.community.length)],
    some("shape") && ["Shape", "optional", (a) => SHAPES[a.evidence.shape] ?? "–"],
    some("amount") && ["Amount", "optional", (a) => amount(a.evidence.amount)],
    withSession && ["Session", "optional session", (a) => a.session],
    ["State", "state", alarmBadges],
  ].filter(Boolean);
  const list = table(columns.map(([title]) => title), alarms.map((alarm) => columns.map(([, , cell]) => cell(alarm))));
  for (const line of list.querySelectorAll("tr")) columns.forEach(([, kind], place) => (line.cells[place].className = kind));
  list.classList.add("alarms");
  return list;
}

export function groupList(groups, session) {
  const item = (group) => html("li", {},
    html("p", {}, group.sides
      ? [members(session, group.sides.sources, 5), " → ", members(session, group.sides.targets, 5)]
      : members(session, group.community, 8)),
    end(
      html("span", { class: "muted" }, when(group.onset_time, group.onset_step)),
      html("strong", {}, strength(group.rarity, group.score)),
      group.alarm_id ? html("a", { class: "badge firing", href: `#/alarms/${group.alarm_id}` }, "alarm →") : badge("near_miss")));
  return html("ol", { class: "items" }, groups.map(item));
}
