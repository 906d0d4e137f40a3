// Numbers, times and alarms in words. Times are UTC, as everywhere in Coterie.

export function number(value) {
  if (value == null) return "–";
  const digits = Math.abs(value) < 1 ? { maximumSignificantDigits: 2 } : { maximumFractionDigits: 1 };
  return value.toLocaleString("en", digits);
}

export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

export const percent = (share) => `${Math.round(100 * share)}%`;

export function amount(value) {
  if (value == null) return "–";
  const cents = Number.isInteger(value) ? 0 : 2;
  const digits = Math.abs(value) < 1 ? { maximumSignificantDigits: 3 } : { minimumFractionDigits: cents, maximumFractionDigits: cents };
  return value.toLocaleString("en", digits);
}

/** An estimate needs no cents. */
export const roughly = (value) => amount(Math.abs(value) >= 100 ? Math.round(value) : value);

// A stream whose times count from zero arrives as the first years of 1970.
export const fromZero = (time) => /^197[0-4]-\d\d-\d\dT[\d:.]+Z$/.test(time);

export function when(time, step) {
  if (!time) return `step ${number(step)}`;
  const [date, clock] = time.replace(/(\.\d*[1-9])0*Z$|(:00)?(\.0+)?Z$/, "$1").split("T");
  return fromZero(time) ? `day ${Date.parse(date) / 86_400_000}, ${clock}` : `${date} ${clock}`;
}

export const inUtc = (time, step) => when(time, step) + (time && !fromZero(time) ? " UTC" : "");
export const timeTitle = (title, times) => (times.some((time) => time && !fromZero(time)) ? `${title} (UTC)` : title);
export const clockTime = (time) => `${time.slice(0, 16).replace("T", " ")} UTC`;
export const withTimes = (text) => text.replace(/197[0-4]-\d\d-\d\dT[\d:.]+Z/g, (time) => when(time));

/** The label of any step, given the time of one. */
export const stepLabels = (...known) => (step) => when(stepTimes(...known)(step), step);

export const stepTimes = (knownStep, knownTime, bucketSeconds) => (step) => {
  if (step === knownStep || !knownTime || !bucketSeconds) return step === knownStep ? knownTime : null;
  return new Date(Date.parse(knownTime) + 1000 * bucketSeconds * (step - knownStep)).toISOString();
};

export const SHAPES = {
  clique: "all with all", cycle: "a cycle", fan_in: "many to few", fan_out: "few to many", two_sided: "two sides", mixed: "mixed",
};

export function duration(seconds) {
  const units = [[365 * 86400, "year"], [86400, "day"], [3600, "hour"], [60, "minute"]];
  const [length, unit] = units.find(([length]) => seconds >= 2 * length) ?? [1, "second"];
  return count(seconds / length, unit);
}

export const shorten = (text, most) => {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
};

export const isSwarm = (alarm) => alarm.method === "swarm" && Boolean(alarm.sides);

export const LONGEST_ID = 44; // a whole Ethereum address

/** The first `most` ids, or fewer if they are long. */
export function fewOf(ids, most) {
  let room = 24 * most;
  return ids.slice(0, most).filter((name) => (room -= Math.min(name.length, LONGEST_ID)) >= 0);
}

export const andMore = (ids, shown) => (ids.length > shown.length ? ` and ${number(ids.length - shown.length)} more` : "");

export function who(group, most) {
  function list(ids) {
    const shown = fewOf(ids, most);
    return shown.map((name) => shorten(name, LONGEST_ID)).join(", ") + andMore(ids, shown);
  }
  if (isSwarm(group)) return `${count(group.sides.sources.length, "account")} → ${list(group.sides.targets)}`;
  return group.sides ? `${list(group.sides.sources)} → ${list(group.sides.targets)}` : list(group.community);
}

export function oneIn(rarity) {
  if (rarity >= 1e9) return "1 in 1B+";
  return `1 in ${rarity.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 2 })}`;
}

export function onceIn(rarity, bucketSeconds) {
  if (rarity >= 1e9) return "less than once in a billion snapshots";
  const rounded = Number(rarity.toPrecision(2));
  return `once in ${bucketSeconds ? duration(rounded * bucketSeconds) : count(rounded, "snapshot")}`;
}

export const confirmedShare = ({ verdicts: all }) => all?.confirmed_share != null &&
  `${percent(all.confirmed_share)} of ${number(all.confirmed + all.harmless + all.unsure)} judged`;
