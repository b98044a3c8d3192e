// Times and counts as text. Every time is shown in the railway's time zone.

/** @type {[number, string][]} */
const UNITS = [
  [86400, "d"],
  [3600, "h"],
  [60, "min"],
];

let zone = new Intl.DateTimeFormat("en-US", { timeZone: "UTC", timeZoneName: "longOffset" });

/** @param {string} timeZone */
export function setTimeZone(timeZone) {
  try {
    zone = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
  } catch {
    // A browser that does not know the zone shows UTC, and says so.
  }
}

/**
 * "UTC", or with the offset then in force: "UTC+01:00".
 * @param {number} seconds
 */
export const zoneName = (seconds) =>
  `UTC${/GMT(.*)/.exec(zone.format(seconds * 1000))?.[1] ?? ""}`.replace("+00:00", "");

/**
 * The seconds by which the local clocks are ahead of UTC.
 * @param {number} seconds
 */
export function offset(seconds) {
  const [, sign, hours, minutes] = /([-+−])(\d+):(\d+)/.exec(zoneName(seconds)) ?? ["", "+", 0, 0];
  return (sign === "+" ? 60 : -60) * (60 * Number(hours) + Number(minutes));
}

/** @param {number} seconds */
const iso = (seconds) => new Date((seconds + offset(seconds)) * 1000).toISOString();

/** @param {number} seconds */
export const clockTime = (seconds) => iso(seconds).slice(11, 19);
/** @param {number} seconds */
export const day = (seconds) => iso(seconds).slice(0, 10);
/** @param {number} seconds */
export const dateTime = (seconds) => `${day(seconds)} ${clockTime(seconds)}`;
/** @param {number} value */
export const number = (value) => value.toLocaleString("en", { maximumSignificantDigits: 9 });

/**
 * With its date, unless that is the day of `now`.
 * @param {number} seconds @param {number} now
 */
export function moment(seconds, now) {
  return day(seconds) === day(now) ? clockTime(seconds) : dateTime(seconds).slice(0, 16);
}

/** @param {number} seconds */
export function roughly(seconds) {
  const [size, unit] = UNITS.find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${number(seconds < 10 ? Math.round(seconds * 10) / 10 : Math.round(seconds / size))} ${unit}`;
}
