// The Live view.

import { get, post } from "../api.js";
import { button, choice, empty, fill, h, panel, problem, select, setText } from "../dom.js";
import { moment } from "../format.js";
import { showTiles } from "../tiles.js";
import { legend } from "../track/legend.js";
import { trackTools } from "../track/tools.js";
import { Track } from "../track/track.js";
import { alarmList } from "./alarms.js";
import { BackhaulMap, BackhaulStrip } from "./backhaul.js";
import { headlineCard } from "./headlines.js";
import { inspector } from "./inspector.js";
import { alertList, eventList, healthBar } from "./lists.js";
import { Motion } from "./motion.js";
import { rack } from "./rack.js";
import { search } from "./search.js";
import { SignalStrip } from "./signal.js";
import { workList } from "./works.js";

/** @import { Layer } from "../track/tools.js" */
/** @import { Subject } from "../track/track.js" */

const PERIODS = [
  ["all", "the whole record"],
  ["1h", "the last hour"],
  ["24h", "the last 24 hours"],
  ["30d", "the last 30 days"],
];
const LEAST_MOVE = 0.1; // pixels; a wall display would otherwise repaint all day for nothing
const FRAME_MS = 1000 / 60;
const LONGEST_PAUSE_MS = 500; // by then the twin's next frame has moved them
const LAGGING = 10; // seconds of the wall clock by which the figures may trail the state without a word

const wall = () => performance.now() / 1000;

/** @param {Server.Opening} opening @param {() => unknown} repaint @returns {Layer[]} */
function layersOf({ plan, has_backhaul: hasBackhaul, has_signal: hasSignal }, repaint) {
  const onMap = plan.geographic && plan.lines.length > 1;
  /** @type {Layer} */
  const backhaul = {
    name: "Backhaul",
    onMap,
    async make(line) {
      const graph = await get("backhaul");
      return onMap ? new BackhaulMap(plan, graph) : new BackhaulStrip(plan, line, graph);
    },
  };
  /** @type {Layer} */
  const signal = { name: "Signal", onMap: false, make: async (line) => new SignalStrip(plan, line, repaint) };
  return [...(hasBackhaul ? [backhaul] : []), ...(hasSignal ? [signal] : [])];
}

/** @param {string[]} paragraphs */
function introduce(paragraphs) {
  /** @type {HTMLElement} */
  const element = h(
    "section.introduction",
    { "aria-label": "Introduction", hidden: !paragraphs.length },
    h("p", {}, paragraphs.join(" ")),
    button("Got it", () => element.remove()),
  );
  return element;
}

/** @param {Server.Opening} opening */
export function liveView(opening) {
  const { mode, plan, twin, reads_only: readsOnly, introduction } = opening;
  /** @type {Server.Frame | null} */
  let frame = null;
  let [animation, pause] = [0, 0];

  const details = inspector({
    onClose: () => track.select(null),
    act: mode === "demo" && !readsOnly && ((route, element) => post(route, { element })),
  });
  const racks = [rack(plan, "core", "Core", pick), rack(plan, "cu", "CUs", pick)];
  const trouble = h("div");
  const scene = h("div.scene");
  const track = new Track(plan, {
    line: plan.geographic && plan.lines.length > 1 ? null : 0,
    onPick: pick,
    onLayout(isStrip) {
      scene.classList.toggle("as-strip", isStrip);
      fill(trouble);
    },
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
  const countedTo = h("span");
  const cards = [
    headlineCard("headline", "Now", open),
    headlineCard("at-risk", "Trains at risk", open),
    headlineCard("repair", "Repair first", open),
  ];
  cards[1].element.hidden = cards[2].element.hidden = mode === "record"; // it makes no forecasts
  const alarms = alarmList({ mode, canAmend: mode !== "record" && !readsOnly, open });
  const works = workList({ canSearch: !readsOnly, open });
  const lists = choice(
    "List",
    [
      ["events", "Events"],
      ["works", "Planned work"],
    ],
    (chosen) => {
      events.element.hidden = chosen !== "events";
      works.element.hidden = chosen !== "works";
    },
  );
  lists.lastElementChild?.append(works.count);
  const layers = layersOf(opening, () => track.repaint());
  const switches = trackTools(track, layers, (error) => fill(trouble, problem(error)));
  const tools = [
    mode === "demo" && !readsOnly && h("span.chip", {}, "Click a site to inspect or fail it"),
    search(plan, () => frame?.trains ?? [], open),
    switches.elements,
  ];
  const element = h(
    "div.view.live",
    {},
    h(
      "div.main",
      {},
      introduce(introduction),
      h(
        "div.lead",
        {},
        cards.map((card) => card.element),
      ),
      h(
        "div.middle",
        {},
        panel(
          "railway",
          "Railway",
          tools,
          trouble,
          scene,
          legend(
            plan,
            ["ok", "degraded", "no_signalling", "down", "unknown", "train", "lost"],
            ["closed", "unserved", "gap"],
          ),
        ),
        details.element,
      ),
      tiles,
    ),
    h(
      "div.side",
      {},
      alerts.element,
      alarms.element,
      h(
        "section.panel",
        { "aria-label": "Events and planned work" },
        h("div.bar", {}, lists),
        events.element,
        works.element,
      ),
    ),
    h("div.foot", {}, h("label.soft.small", {}, "Availability over ", period, countedTo), health.element),
  );

  /** @param {Subject} subject */
  function open(subject) {
    switches.reveal(subject);
    details.open(subject);
  }

  /**
   * A click on the railway itself, which is not moved.
   * @param {Subject} subject
   */
  function pick(subject) {
    track.select(subject);
    details.open(subject);
  }

  /** Moves the trains, and again as soon as the fastest would be seen to have moved. */
  function animate() {
    cancelAnimationFrame(animation);
    clearTimeout(pause);
    track.setTrains(motion.at(wall()));
    const ms = (1000 * LEAST_MOVE) / (motion.fastest * track.view.scale);
    if (!element.isConnected || ms > LONGEST_PAUSE_MS) return;
    const next = () => (animation = requestAnimationFrame(animate));
    if (ms > FRAME_MS) pause = setTimeout(next, ms - FRAME_MS);
    else next();
  }

  function show() {
    if (!frame || !element.isConnected) return;
    const { time, counted_to: counted } = frame;
    [frame.headline, frame.at_risk, frame.repair].forEach((headline, index) => cards[index].update(headline));
    const lags = time !== null && counted !== null && time - counted > LAGGING * (frame.pace || 1);
    setText(countedTo, lags ? ` up to ${moment(counted, time)}` : "");
    waiting.hidden = frame.time !== null;
    showTiles(tiles, frame.tiles[period.value] ?? frame.tiles.all);
    track.setCondition(frame.condition);
    for (const part of racks) part.update(frame.condition);
    for (const part of [alerts, alarms, works, events, health, details]) part.update(frame);
    animate();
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
