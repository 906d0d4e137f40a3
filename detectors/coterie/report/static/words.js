// Numbers, times and alarms in words. Times are UTC, as everywhere in Coterie.

export function number(value) {
  if (value == null) return "–";
  const digits = Math.abs(value) < 1 ? { maximumSignificantDigits: 2 } : { maximumFractionDigits: 1 };
  return value.toLocaleString("en", digits);
}

export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

export const when = (time, step) =>
  time ? time.replace("T", " ").replace(/(:00)?Z$/, "") : `step ${number(step)}`;

export function duration(seconds) {
  const units = [[365 * 86400, "year"], [86400, "day"], [3600, "hour"], [60, "minute"]];
  const [length, unit] = units.find(([length]) => seconds >= 2 * length) ?? [1, "second"];
  return count(seconds / length, unit);
}

export const shorten = (text, most) => {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
};

export function who(alarm, most) {
  const more = alarm.community.length - most;
  const names = alarm.community.slice(0, most).map((name) => shorten(name, 40));
  return names.join(", ") + (more > 0 ? ` and ${more} more` : "");
}

export function onceIn(rarity, bucketSeconds) {
  if (rarity == null) return "–";
  if (rarity >= 1e9) return "less than once in a billion snapshots";
  const rounded = Number(rarity.toPrecision(2));
  return `once in ${bucketSeconds ? duration(rounded * bucketSeconds) : count(rounded, "snapshot")}`;
}

export function sentence(alarm, bucketSeconds) {
  const { observed_edges, expected_edges, snapshots, new_members = [], exact } = alarm.evidence;
  const span = bucketSeconds ? duration(snapshots * bucketSeconds) : count(snapshots, "snapshot");
  const since = when(alarm.onset_time, alarm.onset_step) + (alarm.onset_time ? " UTC" : "");
  const { first_step: first = alarm.onset_step, first_time } = alarm.evidence;
  const from = first === alarm.onset_step ? "" : ` from ${when(first_time, first)}`;
  const usual = expected_edges < 0.1 ? "hardly any" : `about ${number(expected_edges)}`;
  return [
    `${who(alarm, 12)} became a tight group at ${since}.`,
    `They had ${count(observed_edges, "edge")} among them in ${span}${from}, where ${usual} would be usual.`,
    alarm.rarity ? `This network shows such a group ${onceIn(alarm.rarity, bucketSeconds)}.` : "",
    new_members.length ? `New to the network: ${who({ community: new_members }, 6)}.` : "",
    exact ? "" : "The search was cut short, so a stronger group may exist.",
  ].filter(Boolean).join(" ");
}
