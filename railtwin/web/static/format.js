// Times and counts as text. Every time is shown in the railway's time zone.

/** @type {[number, string][]} */
const UNITS = [
  [86400, "d"],
  [3600, "h"],
  [60, "min"],
];

const QUARTER = 900; // seconds; clocks change only at a quarter of an hour
const numbers = new Intl.NumberFormat("en", { maximumSignificantDigits: 9 });

let zone = new Intl.DateTimeFormat("en-US", { timeZone: "UTC", timeZoneName: "longOffset" });
let city = "";
/** @type {Map<number, number>} The offset in each quarter of an hour, since it is slow to look up. */
const offsets = new Map();

/** @param {string} timeZone */
export function setTimeZone(timeZone) {
  try {
    zone = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
    city = /^(?!Etc).*\/(.+)/.exec(timeZone)?.[1].replaceAll("_", " ") ?? "";
  } catch {
    // A browser that does not know the zone shows UTC, and says so.
  }
}

/**
 * The seconds by which the local clocks are ahead of UTC.
 * @param {number} seconds
 */
export function offset(seconds) {
  const quarter = Math.floor(seconds / QUARTER);
  let found = offsets.get(quarter);
  if (found === undefined) {
    const [, sign, hours, minutes] = /GMT([-+−])(\d+):(\d+)/.exec(zone.format(seconds * 1000)) ?? [
      "",
      "+",
      0,
      0,
    ];
    offsets.set(quarter, (found = (sign === "+" ? 60 : -60) * (60 * Number(hours) + Number(minutes))));
  }
  return found;
}

/**
 * "UTC", or the zone with the offset then in force: "Paris time (UTC+1)".
 * @param {number} seconds
 */
export function zoneName(seconds) {
  const minutes = offset(seconds) / 60;
  const [hours, rest] = [Math.floor(Math.abs(minutes) / 60), Math.abs(minutes) % 60];
  const utc = `UTC${minutes < 0 ? "−" : "+"}${hours}${rest ? `:${rest}` : ""}`;
  return city ? `${city} time (${utc})` : minutes ? utc : "UTC";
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
export const number = (value) => numbers.format(value);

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
