// Puts numbers, times and ids into words. Times are UTC. Sentences about an alarm come from the library.

/** Formats a number with one decimal at most, or with two digits if it is below 1. A missing one is a dash. */
export function number(value) {
  if (value == null) return "–";
  const digits = Math.abs(value) < 1 ? { maximumSignificantDigits: 2 } : { maximumFractionDigits: 1 };
  return value.toLocaleString("en", digits);
}

/** Formats a number with its noun, as in "1 row" or "3 rows". */
export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

/** Formats a share from 0 to 1 as a percentage, which is 0% or 100% only if the share is exactly so. */
export const percent = (share) =>
  `${share > 0 && share < 0.0095 ? Math.max(0.1, 100 * share).toFixed(1) : Math.min(Math.round(100 * share), share < 1 ? 99 : 100)}%`;

/** Formats an amount, with two decimals unless it is whole or below 1. */
export function amount(value) {
  if (value == null) return "–";
  const cents = Number.isInteger(value) ? 0 : 2;
  const digits = Math.abs(value) < 1 ? { maximumSignificantDigits: 3 } : { minimumFractionDigits: cents, maximumFractionDigits: cents };
  return value.toLocaleString("en", digits);
}

/** Formats an estimated amount, which needs no decimals from 100 on. */
export const estimatedAmount = (value) => amount(Math.abs(value) >= 100 ? Math.round(value) : value);

/** Tells whether a time is from a stream that counts from zero. Such times arrive as the years 1970 to 1974. */
export const countsFromZero = (time) => /^197[0-4]-\d\d-\d\dT[\d:.]+Z$/.test(time);

/** Formats a time without needless zeros, as "day 12, 13:00" if it counts from zero. Without a time it names the step. */
export function when(time, step) {
  if (!time) return `snapshot ${number(step)}`;
  const [date, clock] = time.replace(/(\.\d*[1-9])0*Z$|(:00)?(\.0+)?Z$/, "$1").split("T");
  return countsFromZero(time) ? `day ${Date.parse(date) / 86_400_000}, ${clock}` : `${date} ${clock}`;
}

/** Formats a time as `when` does, followed by "UTC" if it is a real date. */
export const inUtc = (time, step) => when(time, step) + (time && !countsFromZero(time) ? " UTC" : "");

/** Returns a column's title, followed by "(UTC)" if any of its times is a real date. */
export const timeTitle = (title, times) => (times.some((time) => time && !countsFromZero(time)) ? `${title} (UTC)` : title);

/** Formats a time of the real clock, to the minute. */
export const clockTime = (time) => `${time.slice(0, 16).replace("T", " ")} UTC`;

/** Rewrites the times in a message that count from zero, as `when` shows them. */
export const withTimes = (text) => text.replace(/197[0-4]-\d\d-\d\dT[\d:.]+Z/g, (time) => when(time));

/** Takes the arguments of `stepTimes`, and returns a function that formats any step. */
export const stepLabels = (...known) => (step) => when(stepTimes(...known)(step), step);

/** Returns a function that gives any step's time from that of one known step, or null if it cannot be known. */
export const stepTimes = (knownStep, knownTime, bucketSeconds) => (step) => {
  if (step === knownStep || !knownTime || !bucketSeconds) return step === knownStep ? knownTime : null;
  return new Date(Date.parse(knownTime) + 1000 * bucketSeconds * (step - knownStep)).toISOString();
};

/** Cuts a text to at most `most` characters, of which the last is then an ellipsis. */
export const shorten = (text, most) => {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
};

/**
 * Tells whether an alarm is of new accounts that converge on one target.
 * An alarm of an earlier release has no kind. Its sources must then all be new,
 * since known ones around a lone target are an ordinary group, and are silenced as one.
 */
export function isSwarm({ kind, sides, evidence }) {
  if (kind) return kind === "swarm";
  if (sides?.targets.length !== 1) return false;
  const newMembers = new Set(evidence?.new_members);
  return sides.sources.every((name) => newMembers.has(name));
}

export const LONGEST_ID = 44; // a whole Ethereum address

/** Returns the first `most` ids, or fewer if they are long. */
export function idsThatFit(ids, most) {
  let lettersLeft = 24 * most;
  return ids.slice(0, most).filter((name) => (lettersLeft -= Math.min(name.length, LONGEST_ID)) >= 0);
}

/** Returns " and 3 more" for those of `total` ids that are not shown, or nothing if all are. */
export const andMore = (total, shown) => (total > shown.length ? ` and ${number(total - shown.length)} more` : "");

/** Returns some ids of a group, with those of its core first. */
export function coreFirst({ core }, ids) {
  const [all, first] = [new Set(ids), new Set(core)];
  return [...[...first].filter((name) => all.has(name)), ...ids.filter((name) => !first.has(name))];
}

/** Names a group's members in one line, with up to `most` ids from each side. */
export function who(group, most) {
  function list(ids) {
    const shown = idsThatFit(coreFirst(group, ids), most);
    return shown.map((name) => shorten(name, LONGEST_ID)).join(", ") + andMore(ids.length, shown);
  }
  if (isSwarm(group)) return `${count(group.sides.sources.length, "account")} → ${list(group.sides.targets)}`;
  return group.sides ? `${list(group.sides.sources)} → ${list(group.sides.targets)}` : list(group.community);
}

/** Says how rare an alarm, a ranked group or a case is, or else gives its score if it has one. */
export function strength({ rarity_text: text, peak, score = peak?.score, statistic }) {
  return text ?? ((score ?? statistic) != null && `score ${number(score ?? statistic)}`);
}

/** Says when an alarm was raised. Of one from an earlier release, only the start of its bucket is known. */
export const raised = ({ raised_at: time, opened_time: start, opened_step: step }, format = when) =>
  time ? format(time) : `${start ? "after " : ""}${format(start, step)}`;

/** Says what share of a session's judged alarms were confirmed, or returns false if none was judged. */
export const confirmedShare = ({ verdicts: all }) => all?.confirmed_share != null &&
  `${percent(all.confirmed_share)} of ${number(all.confirmed + all.harmless + all.unsure)} judged`;
