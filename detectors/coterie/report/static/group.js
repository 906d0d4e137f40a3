// The page of one alarm or ranked group: its summary, what sets it apart, its picture, times, members and rows.

import { badge, card, counted, end, facts, half, html, id, muted, row, table } from "./dom.js";
import { exportButtons } from "./exports.js";
import { lifeCard } from "./life.js";
import { member, membersOf } from "./links.js";
import { alarmBadges, outcomeOf } from "./lists.js";
import { isWide, networkCard } from "./network.js";
import { part, show } from "./page.js";
import { MAX_PAIRS, innerLinks, raster } from "./raster.js";
import { rowsCard } from "./rows.js";
import { rowTimesCard } from "./timeline.js";
import { amount, count, estimatedAmount, isSwarm, number, percent, raised, strength, timeTitle, when } from "./words.js";

const MAX_FLOWS = 500; // that the evidence lists

/** Returns the card with the library's summary, the core members, and the main figures. */
function summaryCard(group) {
  const { amount: moved, usual_amount: usual, first_row_time: first, last_row_time: last } = group.evidence;
  const beside = (value, remark) => [value, " ", html("small", {}, remark)];
  const score = group.peak?.score ?? group.statistic ?? group.score;
  return card(null,
    html("p", { class: "lead" }, group.summary),
    html("p", { class: "core" }, html("span", { class: "muted" }, "Core first: "), membersOf(group.session, group, 10)),
    facts({
      [timeTitle("First row", [first])]: first && when(first),
      [timeTitle("Last row", [last])]: last && when(last),
      [timeTitle("Raised", [group.opened_time])]: group.opened_step && raised(group),
      Moved: moved != null && beside(amount(moved), usual != null && `usually ${estimatedAmount(usual)}`),
      [group.state ? "How rare then" : "How rare"]: group.rarity_text && strength(group),
      "Found by": group.found_by && beside(group.found_by.method, group.found_by.bucket && `buckets of ${group.found_by.bucket}`),
      [group.peak ? "Peak score" : "Score"]: beside(number(score), group.threshold != null && `threshold ${number(group.threshold)}`),
    }));
}

/** Returns the table of what sets the rows apart in their other columns. */
function findingsCard({ session, sides, evidence: { distinctive } }) {
  const isOfMembers = distinctive.some((finding) => finding.member);
  return card("What sets it apart",
    table([
      ["Value", (f) => [html("span", { class: "muted" }, id(f.column)), " ", html("strong", {}, id(f.value))], "name"],
      ["Rows of", (f) => (f.member ? member(session, f.member, sides && "source") : "the group")],
      ["Share", (f) => percent(f.share), "numeric"],
      isOfMembers && ["Other members", (f) => (f.others_share == null ? "–" : percent(f.others_share)), "numeric optional"],
      ["Network", (f) => (f.usual_share < 0.001 ? "hardly any" : percent(f.usual_share)), "numeric"],
    ], distinctive),
    muted("The strongest comes first. The network's share is from a sample of its other rows.", isOfMembers && " A member's rows are those that it sent."));
}

/** Returns the chart for an alarm whose release kept no times of rows. */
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
  const odd = new Set(alarm.evidence.distinctive?.filter((f) => f.others_share != null).map((f) => f.member));
  const marks = (m) => [newMembers.has(m.id) && [" ", badge("new")], odd.has(m.id) && m.side !== "target" && [" ", badge("stands_apart")]];
  const dated = (title, end) => [timeTitle(title, all.map((m) => m[`${end}_row_time`])), (m) => (m[`${end}_step`] ? when(m[`${end}_row_time`], m[`${end}_step`]) : "–")];
  const detail = has("sent") ? "numeric optional" : "numeric";
  return card(counted("Members", alarm.community.length), omitted && muted(`These are the ${number(all.length)} busiest. Export CSV names them all.`), table([
    ["Member", (m) => [member(alarm.session, m.id, m.side), marks(m)], "name"],
    (has("role") || has("side")) && ["Role", (m) => roleBadge(alarm, m), has("sent") && "optional"],
    has("first_step") && [...dated("First row", "first"), "time"],
    has("first_step") && [...dated("Last row", "last"), "optional"],
    has("sent") && ["Sent", (m) => number(m.sent), "numeric"],
    has("sent") && ["Received", (m) => number(m.received), "numeric"],
    has("amount") && ["Amount", (m) => amount(m.amount), "numeric"],
    has("usual_amount") && ["Usual amount", (m) => estimatedAmount(m.usual_amount), "numeric optional"],
    ["Edges", (m) => number(m.edges), detail],
    ["Usual edges", (m) => number(m.expected_edges), detail],
    ["Share", (m) => percent(m.share), detail],
  ], all), has("sent") && muted("The core comes first. Sent and received count rows within the group. An edge is a pair that met in a snapshot."));
}

function roleBadge(alarm, { side, role, link }) {
  if (link) return html("span", { class: "badge target" }, link);
  const word = (isSwarm(alarm) || alarm.evidence.shared) && side === "source" ? "account" : side ?? role;
  return word && badge(word === "both" ? "sends_and_receives" : word);
}

/** Returns the card of who sent to whom, or of the strongest pairs if the alarm has no flows. */
function pairTable({ session, sides, evidence: { flows, strongest_pairs: pairs, shared } }) {
  const all = flows ?? pairs;
  const totals = all.some((pair) => pair.amount != null);
  const ends = (between) => (p) => [member(session, p.source, sides && "source"), between, member(session, p.target, sides && "target")];
  const ranked = totals ? all.toSorted((a, b) => Math.abs(b.amount) - Math.abs(a.amount)) : all;
  return card(shared ? "Who used what" : flows ? "Who sent to whom" : "Strongest pairs",
    table([
      flows ? [shared ? "Account → value" : "Sender → receiver", ends(" → "), "name"] : ["Pair", ends(" – "), "name"],
      flows ? ["Rows", (p) => number(p.rows), "numeric"] : ["Edges", (p) => number(p.edges), "numeric"],
      totals && ["Amount", (p) => amount(p.amount), "numeric"],
    ], ranked),
    shared && muted("A row is listed under each of its values, so this table adds up to more than the group's total."),
    flows?.length >= MAX_FLOWS && muted(`These are the ${flows.length} with the most rows.`));
}

/**
 * Shows the page of an alarm, or of a ranked group with its `session` and its evidence. An alarm may have a `picture`,
 * and its `trace` holds the scores around it. `sessionLink` is the address to go back to, `rows` is a source for
 * `rowsCard`, and `graphml` returns that file. The elements `decision` and `steps` stand beside the summary and the link back.
 */
export function showGroup({ group, diagram, picture, trace }, { sessionLink, rows, graphml, decision, steps }) {
  const { evidence, session } = group;
  const title = isSwarm(group) ? `A swarm of ${number(group.sides.sources.length)}`
    : `A group of ${evidence.shared ? count(group.sides.sources.length, "account") : number(group.community.length)}`;
  const lead = part("summary", group, () => summaryCard(group));
  const shape = evidence.shared ? "What they share" : evidence.shape_text ? `Shape: ${evidence.shape_text}` : "Shape";
  const network = networkCard(group.id, { title: shape, session, diagram, picture, isDirected: Boolean(evidence.flows) });
  const times = diagram.marks ? rowTimesCard(group.id, diagram, evidence.bursts)
    : picture && part("pairs", [picture, group.onset_step], () => pairsOverTime(picture, group.onset_step));
  show(title,
    row(html("a", { href: sessionLink }, "← ", id(session)), end(steps)),
    part("heading", group, () => row(html("h1", {}, title), group.state ? alarmBadges(group) : badge(outcomeOf(group)), end(exportButtons(group, graphml)))),
    decision ? [half(lead), half(decision)] : lead,
    evidence.distinctive?.length > 0 && part("findings", [group.id, evidence.distinctive], () => findingsCard(group)),
    times && !isWide(diagram) ? [half(network), half(times)] : [network, times],
    group.state && part("life", [group, trace], () => lifeCard(group, trace, picture?.bucket_seconds)),
    part("members", [group.id, evidence], () => memberTable(group)),
    part("strongest", [group.id, evidence], () => pairTable(group)),
    rowsCard(group.id, { session, community: group.community, sides: group.sides, version: [evidence.rows, evidence.first_step, evidence.snapshots] }, rows));
}
