// Has the twin start the process that reads the record, which takes seconds, before Replay is asked for.

import { get } from "../api.js";

const FIRST_MS = 2000; // the Live view is drawn first
const EVERY_MS = 300_000; // an idle process ends after twice as long

let started = false;

/** Asks for an empty list. Any fault is reported when Replay asks for its own. */
export const wakeReplay = () => get("incidents", { days: 1, count: 0 }).catch(() => {});

/** Only the first call does anything. */
export function keepReplayReady() {
  if (started) return;
  started = true;
  const wake = () => document.hidden || wakeReplay();
  setTimeout(wake, FIRST_MS);
  setInterval(wake, EVERY_MS);
  document.addEventListener("visibilitychange", wake);
}
