// Puts numbers, times and alarms into words. Times are UTC, as everywhere in Coterie.

/** Formats a number with one decimal at most, or with two digits if it is below 1. A missing one is a dash. */
export function number(value) {
  if (value == null) return "–";
  const digits = Math.abs(value) < 1 ? { maximumSignificantDigits: 2 } : { maximumFractionDigits: 1 };
  return value.toLocaleString("en", digits);
}

/** Formats a number with its noun, as in "1 row" or "3 rows". */
export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

/** Formats a share from 0 to 1 as a whole percentage. */
export const percent = (share) => `${Math.round(100 * share)}%`;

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
  if (!time) return `step ${number(step)}`;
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

/** The words for each value of an alarm's `evidence.shape`. */
export const SHAPES = {
  clique: "all with all", cycle: "a cycle", fan_in: "many to few", fan_out: "few to many", two_sided: "two sides", mixed: "mixed",
};

/** Formats seconds in the largest unit of which there are at least two. */
export function duration(seconds) {
  const units = [[365 * 86400, "year"], [86400, "day"], [3600, "hour"], [60, "minute"]];
  const [length, unit] = units.find(([length]) => seconds >= 2 * length) ?? [1, "second"];
  return count(seconds / length, unit);
}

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

/** Names an alarm's members in one line, with up to `most` ids from each side. */
export function who(group, most) {
  function list(ids) {
    const shown = idsThatFit(ids, most);
    return shown.map((name) => shorten(name, LONGEST_ID)).join(", ") + andMore(ids.length, shown);
  }
  if (isSwarm(group)) return `${count(group.sides.sources.length, "account")} → ${list(group.sides.targets)}`;
  return group.sides ? `${list(group.sides.sources)} → ${list(group.sides.targets)}` : list(group.community);
}

/** Formats a rarity briefly, as in "1 in 12K". */
export function oneIn(rarity) {
  if (rarity >= 1e9) return "1 in 1B+";
  return `1 in ${rarity.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 2 })}`;
}

/** Formats a rarity for a sentence, as in "once in 3 days", or in snapshots if they have no length. */
export function onceIn(rarity, bucketSeconds) {
  if (rarity >= 1e9) return "less than once in a billion snapshots";
  const rounded = Number(rarity.toPrecision(2));
  return `once in ${bucketSeconds ? duration(rounded * bucketSeconds) : count(rounded, "snapshot")}`;
}

/** Says what share of a session's judged alarms were confirmed, or returns false if none was judged. */
export const confirmedShare = ({ verdicts: all }) => all?.confirmed_share != null &&
  `${percent(all.confirmed_share)} of ${number(all.confirmed + all.harmless + all.unsure)} judged`;
