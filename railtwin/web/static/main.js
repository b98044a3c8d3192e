// Starts the page, switches its views, and says when what it shows is out of date.

import { get } from "./api.js";
import { empty, fill, h, messageOf, problem, setText, within } from "./dom.js";
import { clockTime, dateTime, number, roughly, setTimeZone, zoneName } from "./format.js";
import { liveView } from "./live/view.js";
import { keepReplayReady, wakeReplay } from "./replay/ready.js";
import { listen } from "./stream.js";
import { startTheme } from "./theme.js";

/** @typedef {{ element: HTMLElement, shown?: () => unknown }} View */

/** @param {string} id */
const byId = (id) => within(document, `#${id}`);
/** @type {Record<string, () => Promise<View>>} */
const LATER = {
  replay: async () => (await import("./replay/view.js")).replayView(opening.plan),
  explore: async () => (await import("./explore/view.js")).exploreView(),
};

/** @param {string} text */
function warn(text) {
  byId("banner").hidden = !text;
  setText(byId("banner"), text);
  document.body.classList.toggle("stale", Boolean(text));
}

/** @param {Server.Frame} frame @param {Server.Opening["mode"]} mode */
function staleness({ health, time }, mode) {
  if (!health.storing) return "The database cannot be reached, so this picture may be out of date.";
  if (mode === "record") return "";
  if (!health.subscribed) return "The broker cannot be reached, so this picture may be out of date.";
  const lost = health.sources.filter(({ up }) => !up).map(({ name }) => name);
  if (lost.length) return `Nothing can be read from ${lost.join(", ")}, so this picture may be out of date.`;
  if (health.quiet && time !== null)
    return `No telemetry for ${roughly(health.silent_s)}, so this picture may be out of date.`;
  return "";
}

async function open() {
  for (;;) {
    try {
      return await get("opening");
    } catch (error) {
      fill(byId("views"), empty("The railway cannot be loaded", `${messageOf(error)} Trying again…`));
      await new Promise((resolve) => setTimeout(resolve, 2000));
    }
  }
}

/** @param {View} live */
function switchViews(live) {
  /** @type {Record<string, View | Promise<View>>} */
  const views = { live };
  /** @type {string} */
  let current;
  async function show() {
    const asked = location.hash.slice(1);
    const name = (current = Object.hasOwn(LATER, asked) ? asked : "live");
    for (const link of document.querySelectorAll("nav a")) {
      if (link.getAttribute("href") === `#${name}`) link.setAttribute("aria-current", "page");
      else link.removeAttribute("aria-current");
    }
    /** @type {View} */
    let view;
    try {
      view = await (views[name] ??= LATER[name]());
    } catch {
      view = {
        element: h(
          "div",
          {},
          problem(new Error("This view cannot be loaded."), () => location.reload()),
        ),
      };
    }
    if (name !== current) return;
    fill(byId("views"), view.element);
    view.shown?.();
  }
  addEventListener("hashchange", show);
  show();
}

startTheme(byId("theme"));
if (location.hash === "#replay") wakeReplay(); // the process starts while the plan is loaded
const opening = await open();
const { mode, plan, twin } = opening;
setTimeZone(opening.timezone);
const title = plan.name + (twin === "default" ? "" : ` (${twin})`);
document.title = `${title} · railtwin`;
setText(byId("name"), title);
if (mode === "record") setText(byId("to-live"), "Latest");
byId("to-replay").hidden = byId("to-explore").hidden = opening.reads_only; // their work would be refused

const live = liveView(opening);
switchViews(live);
/** @type {number | null} */
let heard = null;
listen({
  onFrame(frame) {
    if (frame.plan !== plan.id) return location.reload(); // the twin has restarted with another scenario
    heard = Date.now() / 1000;
    if (frame.time !== null && !opening.reads_only) keepReplayReady();
    const stale = staleness(frame, mode);
    warn(stale);
    byId("mode").hidden = mode === "live";
    setText(byId("mode"), mode === "demo" ? `Demo at ${number(frame.pace)}× real time` : "Recorded history");
    setText(
      byId("clock"),
      frame.time === null ? "No events yet" : `${dateTime(frame.time)} ${zoneName(frame.time)}`,
    );
    live.take(frame, Boolean(stale));
  },
  onLost() {
    warn(
      `No contact with the twin${heard ? ` since ${clockTime(heard)} ${zoneName(heard)}, so this picture is out of date` : ""}. Reconnecting…`,
    );
    live.freeze();
  },
});
