// The page of one alarm: its summary, graph, history, members, flows and rows.

import { badge, card, counted, end, facts, half, html, id, muted, row, table } from "./dom.js";
import { exportButtons } from "./exports.js";
import { lifeCard } from "./life.js";
import { member, members } from "./links.js";
import { alarmBadges } from "./lists.js";
import { MAX_FLOWS, networkCard } from "./network.js";
import { part, show } from "./page.js";
import { MAX_PAIRS, innerLinks, raster } from "./raster.js";
import { rowsCard } from "./rows.js";
import { amount, count, duration, estimatedAmount, inUtc, isSwarm, number, onceIn, oneIn, percent, timeTitle, when } from "./words.js";

/** Returns a sentence on which way the rows ran, if the group's shape has a direction. */
function direction({ shape, members: all, omitted_members: omitted }) {
  const having = (role) => count(all.filter((m) => m.role === role).length, role);
  if (["fan_in", "fan_out"].includes(shape)) return !omitted && `Most rows ran from ${having("sender")} to ${having("receiver")}. `;
  return shape === "cycle" && "Their rows ran round a cycle. ";
}

/** Returns the paragraph that says what happened, and how unusual that is. */
function leadParagraph(alarm, bucketSeconds) {
  const { observed_edges, expected_edges, snapshots, new_members: newMembers, exact, first_step, first_time } = alarm.evidence;
  const ids = (names, most, side) => members(alarm.session, names, most, { side });
  const span = bucketSeconds ? duration(snapshots * bucketSeconds) : count(snapshots, "snapshot");
  const since = html("time", {}, inUtc(alarm.onset_time, alarm.onset_step));
  const from = (first_step ?? alarm.onset_step) === alarm.onset_step ? "" : ` from ${when(first_time, first_step)}`;
  const usual = expected_edges < 0.1 ? "hardly any" : `about ${number(expected_edges)}`;
  return [
    isSwarm(alarm)
      ? [`${count(alarm.sides.sources.length, "account")}, new or long silent, converged on `, ids(alarm.sides.targets, 3, "target"), " from ", since, ". "]
      : [ids(alarm.community, 8), " became a tight group at ", since, ". "],
    !alarm.sides && direction(alarm.evidence),
    `They had ${count(observed_edges, "edge")} in ${span}${from}, where ${usual} would be usual. `,
    alarm.rarity ? `This network shows such a group ${onceIn(alarm.rarity, bucketSeconds)}. ` : "",
    newMembers?.length > 0 && !isSwarm(alarm) && ["New to the network: ", ids(newMembers, 6), ". "],
    !exact && "The search was cut short, so a stronger group may exist.",
  ];
}

function summary(alarm, bucketSeconds) {
  const { amount: moved, usual_amount: usual } = alarm.evidence;
  const beside = (value, remark) => [value, " ", html("small", {}, remark)];
  const delay = count(Math.max(1, alarm.opened_step - alarm.onset_step + 1), "snapshot");
  return card(null,
    html("p", { class: "lead" }, leadParagraph(alarm, bucketSeconds)),
    facts({
      Moved: moved != null && beside(amount(moved), usual != null && `usually ${estimatedAmount(usual)}`),
      Rarity: alarm.rarity && beside(oneIn(alarm.rarity), "snapshots"),
      "Found by": alarm.found_by && beside(alarm.found_by.method, alarm.found_by.bucket && `buckets of ${alarm.found_by.bucket}`),
      Score: beside(number(alarm.statistic), `threshold ${number(alarm.threshold)}`),
      [timeTitle("Raised", [alarm.opened_time])]: beside(when(alarm.opened_time, alarm.opened_step), `after ${delay}`),
    }));
}

function pairsOverTime(picture, onset) {
  const pairs = innerLinks(picture).length + picture.omitted;
  return card("Pairs over time",
    raster(picture, onset),
    muted("Each mark is a snapshot in which the pair had an edge.",
      pairs > MAX_PAIRS && ` These are the ${MAX_PAIRS} busiest of ${number(pairs)} pairs.`));
}

function memberTable(alarm) {
  const { members: all, new_members, omitted_members: omitted } = alarm.evidence;
  const [newMembers, has] = [new Set(new_members), (field) => all.some((m) => m[field] != null)];
  const detail = has("sent") ? "numeric optional" : "numeric";
  return card(counted("Members", alarm.community.length), omitted && muted(`These are the ${number(all.length)} busiest. Export CSV names them all.`), table([
    ["Member", (m) => [member(alarm.session, m.id, m.side), newMembers.has(m.id) && [" ", badge("new")]], "name"],
    (has("role") || has("side")) && ["Role", (m) => roleBadge(alarm, m), has("sent") && "optional"],
    has("sent") && ["Sent", (m) => number(m.sent), "numeric"],
    has("sent") && ["Received", (m) => number(m.received), "numeric"],
    has("amount") && ["Amount", (m) => amount(m.amount), "numeric"],
    has("usual_amount") && ["Usual amount", (m) => estimatedAmount(m.usual_amount), "numeric optional"],
    ["Edges", (m) => number(m.edges), detail],
    ["Usual edges", (m) => number(m.expected_edges), detail],
    ["Share", (m) => percent(m.share), detail],
  ], all), has("sent") && muted("Sent and received count rows within the group. An edge is a pair that met in a snapshot."));
}

function roleBadge(alarm, { side, role }) {
  const word = isSwarm(alarm) && side === "source" ? "account" : side ?? role;
  return word && badge(word === "both" ? "sends_and_receives" : word);
}

/** Returns the card of who sent to whom, or of the strongest pairs if the alarm has no flows. */
function pairTable({ session, sides, evidence: { flows, strongest_pairs: pairs } }) {
  const all = flows ?? pairs;
  const totals = all.some((pair) => pair.amount != null);
  const ends = (between) => (p) => [member(session, p.source, sides && "source"), between, member(session, p.target, sides && "target")];
  const ranked = totals ? all.toSorted((a, b) => Math.abs(b.amount) - Math.abs(a.amount)) : all;
  return card(flows ? "Who sent to whom" : "Strongest pairs",
    table([
      flows ? ["Sender → receiver", ends(" → "), "name"] : ["Pair", ends(" – "), "name"],
      flows ? ["Rows", (p) => number(p.rows), "numeric"] : ["Edges", (p) => number(p.edges), "numeric"],
      totals && ["Amount", (p) => amount(p.amount), "numeric"],
    ], ranked),
    flows?.length >= MAX_FLOWS && muted(`These are the ${flows.length} with the most rows.`));
}

/**
 * Shows an alarm's page. `picture` may be missing, and `trace` holds the scores around the alarm.
 * `sessionLink` is the address to go back to, and `rows` is a source for `rowsCard`.
 * The optional elements `decision` and `steps` stand beside the summary and beside the link back.
 */
export function showAlarm({ alarm, picture, trace }, { sessionLink, rows, decision, steps }) {
  const title = isSwarm(alarm) ? `A swarm of ${number(alarm.sides.sources.length)}` : `A group of ${number(alarm.community.length)}`;
  const bucket = picture?.bucket_seconds;
  const lead = part("summary", [alarm, bucket], () => summary(alarm, bucket));
  const network = networkCard(alarm, picture);
  show(title,
    row(html("a", { href: sessionLink }, "← ", id(alarm.session)), end(steps)),
    part("heading", alarm, () => row(html("h1", {}, title), alarmBadges(alarm), end(exportButtons(alarm)))),
    decision ? [half(lead), half(decision)] : lead,
    picture ? [half(network), half(part("pairs", [picture, alarm.onset_step], () => pairsOverTime(picture, alarm.onset_step)))] : network,
    part("life", [alarm, trace], () => lifeCard(alarm, trace, bucket)),
    part("members", [alarm.id, alarm.evidence], () => memberTable(alarm)),
    part("strongest", [alarm.id, alarm.evidence], () => pairTable(alarm)),
    rows && rowsCard(alarm, rows, bucket));
}
