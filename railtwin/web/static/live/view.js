// The Live view.

import { post } from "../api.js";
import { empty, fill, h, panel, problem, select, setText } from "../dom.js";
import { mark } from "../marks.js";
import { showTiles } from "../tiles.js";
import { legend, Track } from "../track/track.js";
import { inspector } from "./inspector.js";
import { alertList, eventList, healthBar } from "./lists.js";
import { Motion } from "./motion.js";
import { rack } from "./rack.js";
import { search } from "./search.js";

/** @import { Subject } from "../track/track.js" */

const PERIODS = [
  ["all", "the whole record"],
  ["1h", "the last hour"],
  ["24h", "the last 24 hours"],
  ["30d", "the last 30 days"],
];
const SHAPES = /** @type {const} */ ({ good: "ok", warning: "degraded", bad: "lost", plain: "unknown" });
const LEAST_MOVE = 0.1; // pixels; a wall display would otherwise repaint all day for nothing
const WELCOME_MS = 1200; // long enough to have seen the line working

const wall = () => performance.now() / 1000;

/** @param {Server.Opening} opening */
export function liveView({ mode, plan, twin }) {
  const isDemo = mode === "demo";
  /** @type {Server.Frame | null} */
  let frame = null;
  let animation = 0;
  /** @type {number | null} */
  let drawn = null; // when the trains were last drawn from this frame
  let welcomed = !isDemo;

  const clickFails = h("input", { type: "checkbox", checked: isDemo });
  const trouble = h("div");
  const details = inspector({ onClose: () => track.select(null), fail: isDemo && fail });
  const racks = [rack(plan, "core", "Core", pick), rack(plan, "cu", "CUs", pick)];
  const scene = h("div.scene");
  const track = new Track(plan, {
    onPick: pick,
    onLayout: (isStrip) => scene.classList.toggle("as-strip", isStrip),
  });
  const waiting = empty(
    mode === "record" ? "Nothing has been recorded yet" : "Waiting for telemetry",
    mode === "record"
      ? 'Add files with "railtwin ingest".'
      : `Publish to railtwin/${twin}/telemetry/…, or post to /api/telemetry.`,
  );
  waiting.hidden = true;
  fill(
    scene,
    h(
      "div.racks",
      {},
      racks.map((part) => part.element),
    ),
    track.element,
    waiting,
  );

  const motion = new Motion(plan);
  const [alerts, events, health] = [alertList(open), eventList(open), healthBar(mode)];
  const tiles = h("ul.tiles", { "aria-label": "Figures" });
  const period = select("Period", PERIODS, () => frame && showTiles(tiles, frame.tiles[period.value]));
  const [shape, value, detail] = [h("span"), h("strong"), h("span.clip")];
  const headline = h("p.headline.plain", { role: "status" }, shape, value, detail);
  const tools = [
    isDemo && h("label.chip", {}, clickFails, "A click fails a site, unit or pod"),
    search(plan, () => frame?.trains.map(([name]) => name) ?? [], open),
    track.tools(),
  ];
  const element = h(
    "div.view.live",
    {},
    h("div.summary", {}, headline, h("label.soft", {}, "Availability over ", period)),
    tiles,
    panel(
      "railway",
      "Railway",
      tools,
      trouble,
      scene,
      legend(["ok", "degraded", "mute", "down", "unknown", "train", "lost"]),
    ),
    h("div.side", {}, alerts.element, events.element, details.element),
    health.element,
  );

  /** @param {string | null} id */
  async function fail(id) {
    try {
      await post("faults", { element: id });
      fill(trouble);
    } catch (error) {
      fill(trouble, problem(error));
    }
  }

  /** @param {Subject} subject */
  function open(subject) {
    track.select(subject, true);
    details.open(subject);
  }

  /**
   * A click on the railway itself. In the demo, a site loses its first function and a cluster its first node.
   * @param {Subject} subject
   */
  async function pick(subject) {
    track.select(subject);
    const shown = await details.open(subject);
    if (!clickFails.checked || subject.kind === "train" || !shown?.groups.length) return;
    const [first] = shown.groups;
    const whole = subject.kind === "site" || first.id === subject.id;
    fail(!whole ? subject.id : first.is_function ? first.id : first.needs[0].ids[0]);
  }

  function animate() {
    const { fastest } = motion;
    if (drawn === null || (wall() - drawn) * fastest * track.view.scale > LEAST_MOVE)
      track.setTrains(motion.at((drawn = wall())));
    animation = fastest && element.isConnected ? requestAnimationFrame(animate) : 0;
  }

  function show() {
    if (!frame || !element.isConnected) return;
    if (!headline.classList.contains(frame.headline.tone) || !shape.firstChild)
      fill(shape, mark(SHAPES[frame.headline.tone], true));
    headline.className = `headline ${frame.headline.tone}`;
    setText(value, frame.headline.value);
    setText(detail, frame.headline.detail);
    waiting.hidden = frame.time !== null;
    showTiles(tiles, frame.tiles[period.value] ?? frame.tiles.all);
    track.setCondition(frame.condition);
    for (const part of racks) part.update(frame.condition);
    for (const part of [alerts, events, health, details]) part.update(frame);
    drawn = null;
    if (!animation) animation = requestAnimationFrame(animate);
    if (!welcomed && frame.trains.length) {
      welcomed = true;
      setTimeout(() => fail(null), WELCOME_MS);
    }
  }

  return {
    element,
    shown: show,
    freeze() {
      motion.freeze();
      health.lose();
    },
    /** @param {Server.Frame} latest @param {boolean} stale */
    take(latest, stale) {
      frame = latest;
      motion.take(frame, stale, wall());
      show();
    },
  };
}
