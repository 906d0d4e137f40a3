// The page of one alarm, and the table of many.

import { badge, card, facts, html, id, muted, row, show, table } from "./dom.js";
import { exportButtons } from "./exports.js";
import { network } from "./network.js";
import { MOST_ROWS, innerLinks, raster } from "./raster.js";
import { count, number, sentence, when, who } from "./words.js";

export function alarmTable(alarms, withSession = false) {
  const cells = (alarm) => [
    badge(alarm.state),
    html("a", { href: `#/alarms/${alarm.id}` }, id(who(alarm, 6))),
    when(alarm.onset_time, alarm.onset_step),
    `${number(alarm.evidence.observed_edges)} (${number(alarm.evidence.expected_edges)})`,
    withSession ? alarm.session : number(alarm.statistic),
  ];
  const titles = ["State", "Who", "Since (UTC)", "Edges (expected)", withSession ? "Session" : "Score"];
  return table(titles, alarms.map(cells), [2, 3, 4]);
}

function pictures(picture, onset) {
  const pairs = innerLinks(picture).length + picture.omitted;
  const twoSided = picture.nodes.some((node) => node.is_target);
  return html("div", { class: "columns" },
    card("The group among its neighbours",
      network(picture, onset),
      muted("A thicker line is more edges since the onset. ",
        picture.nodes.at(-1).member ? "They had no edge to anyone else." : "Grey dots are the closest outsiders.",
        twoSided && " Targets are blue.")),
    card("Pairs over time",
      raster(picture, onset),
      muted("Each mark is a snapshot in which the pair had an edge.",
        pairs > MOST_ROWS && ` These are the ${MOST_ROWS} busiest of ${number(pairs)} pairs.`)));
}

function evidenceTables({ members, strongest_pairs, new_members = [] }) {
  const most = Math.max(...members.map((member) => member.share)) || 1;
  const member = (m) => [
    [id(m.id), " ", m.side && badge(m.side), " ", new_members.includes(m.id) && badge("new")],
    m.edges,
    number(m.expected_edges),
    [html("progress", { class: "optional", value: m.share, max: most, "aria-hidden": "true" }), ` ${Math.round(100 * m.share)}%`],
  ];
  const pair = (p) => [[id(p.source), " – ", id(p.target)], p.edges];
  return html("div", { class: "columns" },
    card("Members", table(["Member", "Edges", "Expected", "Share"], members.map(member))),
    card("Strongest pairs", table(["Pair", "Edges"], strongest_pairs.map(pair))));
}

export function showAlarm(alarm, picture, sessionLink) {
  const title = `A group of ${alarm.community.length}`;
  show(title,
    html("a", { href: sessionLink }, "← ", id(alarm.session)),
    row(html("h1", {}, title), badge(alarm.state), exportButtons(alarm)),
    card(null,
      html("p", { class: "lead" }, sentence(alarm, picture?.bucket_seconds)),
      facts({
        Onset: when(alarm.onset_time, alarm.onset_step),
        Raised: when(alarm.opened_time, alarm.opened_step),
        Delay: count(Math.max(1, alarm.opened_step - alarm.onset_step + 1), "snapshot"),
        Resolved: alarm.resolved_step && when(alarm.resolved_time, alarm.resolved_step),
        Score: number(alarm.statistic),
        Threshold: number(alarm.threshold),
      })),
    picture && pictures(picture, alarm.onset_step),
    evidenceTables(alarm.evidence));
}
