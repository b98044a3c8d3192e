// Times and counts as text. Every time is in UTC, as it is in the twin.

const iso = (seconds) => new Date(seconds * 1000).toISOString();

export const clockTime = (seconds) => iso(seconds).slice(11, 19);
export const day = (seconds) => iso(seconds).slice(0, 10);
export const dateTime = (seconds) => `${day(seconds)} ${clockTime(seconds)}`;
export const number = (value) => value.toLocaleString("en", { maximumSignificantDigits: 9 });

/** With its date, unless that is the day of `now`. */
export function moment(seconds, now) {
  return day(seconds) === day(now) ? clockTime(seconds) : dateTime(seconds).slice(0, 16);
}

export function roughly(seconds) {
  const [size, unit] = [
    [86400, "d"],
    [3600, "h"],
    [60, "min"],
  ].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${number(seconds < 10 ? Math.round(seconds * 10) / 10 : Math.round(seconds / size))} ${unit}`;
}
