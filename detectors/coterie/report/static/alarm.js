// The page of one alarm.

import { badge, card, end, facts, half, html, id, muted, row, table } from "./dom.js";
import { exportButtons } from "./exports.js";
import { lifeCard } from "./life.js";
import { member, members } from "./links.js";
import { alarmBadges } from "./lists.js";
import { networkCard } from "./network.js";
import { part, show } from "./page.js";
import { MOST_ROWS, innerLinks, raster } from "./raster.js";
import { rowsCard } from "./rows.js";
import { amount, count, duration, inUtc, isSwarm, number, onceIn, oneIn, percent, when } from "./words.js";

function sentence(alarm, bucketSeconds) {
  const { observed_edges, expected_edges, snapshots, new_members: fresh, exact, first_step, first_time } = alarm.evidence;
  const ids = (names, most) => members(alarm.session, names, most);
  const span = bucketSeconds ? duration(snapshots * bucketSeconds) : count(snapshots, "snapshot");
  const since = inUtc(alarm.onset_time, alarm.onset_step);
  const from = (first_step ?? alarm.onset_step) === alarm.onset_step ? "" : ` from ${when(first_time, first_step)}`;
  const usual = expected_edges < 0.1 ? "hardly any" : `about ${number(expected_edges)}`;
  return [
    isSwarm(alarm)
      ? [`${count(alarm.sides.sources.length, "account")}, new or long silent, converged on `, ids(alarm.sides.targets, 3), ` from ${since}. `]
      : [ids(alarm.community, 8), ` became a tight group at ${since}. `],
    `They had ${count(observed_edges, "edge")} in ${span}${from}, where ${usual} would be usual. `,
    alarm.rarity ? `This network shows such a group ${onceIn(alarm.rarity, bucketSeconds)}. ` : "",
    fresh?.length > 0 && !isSwarm(alarm) && ["New to the network: ", ids(fresh, 6), ". "],
    !exact && "The search was cut short, so a stronger group may exist.",
  ];
}

function summary(alarm, bucketSeconds) {
  const { amount: moved, usual_amount: usual } = alarm.evidence;
  const beside = (value, remark) => [value, " ", html("small", {}, remark)];
  const delay = count(Math.max(1, alarm.opened_step - alarm.onset_step + 1), "snapshot");
  return card(null,
    html("p", { class: "lead" }, sentence(alarm, bucketSeconds)),
    facts({
      Moved: moved != null && beside(amount(moved), usual != null && `usually ${amount(usual)}`),
      Rarity: alarm.rarity && beside(oneIn(alarm.rarity), "snapshots"),
      Score: beside(number(alarm.statistic), `threshold ${number(alarm.threshold)}`),
      Raised: beside(when(alarm.opened_time, alarm.opened_step), `after ${delay}`),
      Resolved: alarm.resolved_step && when(alarm.resolved_time, alarm.resolved_step),
    }));
}

function pairsOverTime(picture, onset) {
  const pairs = innerLinks(picture).length + picture.omitted;
  return card("Pairs over time",
    raster(picture, onset),
    muted("Each mark is a snapshot in which the pair had an edge.",
      pairs > MOST_ROWS && ` These are the ${MOST_ROWS} busiest of ${number(pairs)} pairs.`));
}

function memberTable(alarm) {
  const { members: all, new_members } = alarm.evidence;
  const [fresh, has] = [new Set(new_members), (field) => all.some((m) => m[field] != null)];
  const role = (m) => (isSwarm(alarm) && m.side === "source" ? "account" : m.side ?? m.role);
  const columns = [
    ["Member", (m) => [member(alarm.session, m.id), " ", role(m) && badge(role(m)), " ", fresh.has(m.id) && badge("new")]],
    has("sent") && ["Sent", (m) => number(m.sent)],
    has("sent") && ["Received", (m) => number(m.received)],
    has("amount") && ["Amount", (m) => amount(m.amount)],
    has("usual_amount") && ["Usually", (m) => amount(m.usual_amount), true],
    ["Edges", (m) => number(m.edges), has("sent")],
    ["Expected", (m) => number(m.expected_edges), has("sent")],
    ["Share", (m) => percent(m.share), has("sent")],
  ].filter(Boolean);
  const optional = columns.flatMap(([, , isOptional], place) => (isOptional ? [place] : []));
  return card("Members", table(columns.map(([title]) => title), all.map((m) => columns.map(([, cell]) => cell(m))), optional));
}

function pairTable({ session, evidence: { strongest_pairs: pairs } }) {
  const totals = pairs.some((pair) => pair.amount != null);
  const cells = (p) => [[member(session, p.source), " – ", member(session, p.target)], number(p.edges), ...(totals ? [amount(p.amount)] : [])];
  return card("Strongest pairs", table(["Pair", "Edges", ...(totals ? ["Amount"] : [])], pairs.map(cells)));
}

/** `rows` is a source for `rowsCard`. `decision` stands beside the summary, and `steps` beside the link back. */
export function showAlarm({ alarm, picture, trace }, { sessionLink, rows, decision, steps }) {
  const title = isSwarm(alarm) ? `A swarm of ${alarm.sides.sources.length}` : `A group of ${alarm.community.length}`;
  const bucket = picture?.bucket_seconds;
  const lead = part("summary", [alarm, bucket], () => summary(alarm, bucket));
  const network = networkCard(alarm, picture);
  show(title,
    row(html("a", { href: sessionLink }, "← ", id(alarm.session)), end(steps)),
    part("heading", alarm, () => row(html("h1", {}, title), alarmBadges(alarm), end(exportButtons(alarm)))),
    decision ? [half(lead), half(decision)] : lead,
    picture ? [half(network), half(part("pairs", [picture, alarm.onset_step], () => pairsOverTime(picture, alarm.onset_step)))] : network,
    part("members", [alarm.id, alarm.evidence], () => memberTable(alarm)),
    part("life", [alarm, trace], () => lifeCard(alarm, trace, bucket)),
    rows && rowsCard(alarm, rows),
    part("strongest", [alarm.id, alarm.evidence], () => pairTable(alarm)));
}
