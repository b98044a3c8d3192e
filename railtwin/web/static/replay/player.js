// Plays the record, alone or beside a what-if, under one time slider.

import { clamp } from "../canvas.js";
import { button, h, select, setText } from "../dom.js";
import { dateTime, number, zoneName } from "../format.js";
import { breaksOf, lastUpTo } from "../track/geometry.js";
import { lineOptions, zoomButtons } from "../track/tools.js";
import { Track } from "../track/track.js";
import { between, Diagram, ends } from "./diagram.js";

/** @typedef {Server.Playback & { plan: Server.RailwayPlan }} Side */

const SPEEDS = [1, 2, 5, 10, 30, 60, 300, 1800, 10800, 86400];
const USUAL_LENGTH = 30; // seconds that a whole playback takes, at most, at the speed that is offered first
const SLIDER_STEPS = 500;

/** @param {Side} side @param {number} time @param {Server.ShownCondition} condition */
export function trainsAt({ plan, paths, outages }, time, condition) {
  const now = outages.filter(({ start, end }) => start <= time && time < end);
  const reasons = new Map(now.map(({ train, reason }) => [train, reason]));
  const breaksOn = breaksOf(plan, condition);
  return paths
    .filter((path) => ends(path)[0][0] <= time && time <= ends(path)[1][0])
    .map((path) => {
      const [[, km]] = between(path, time, time);
      const reason = reasons.get(path.train);
      const isExplained = !reason || breaksOn(path.route).some(([from, to]) => from <= km && km <= to);
      return {
        name: path.train,
        label: isExplained ? path.number : `${path.number} (${reason})`,
        route: path.route,
        km,
        direction: Math.sign(ends(path)[1][1] - path.points[0][1]) || 1,
        connected: !reason,
      };
    });
}

/**
 * The line, and the stretch of it, that these failed elements serve or else on which trains were cut off.
 * @param {Side} side @param {string[]} elements
 */
function scene({ plan, outages }, elements) {
  const failed = plan.units.filter((unit) =>
    elements.some((id) => id === unit.id || unit.parts.includes(id)),
  );
  const sites = new Set(failed.flatMap((unit) => unit.sites));
  const stretches = sites.size
    ? []
    : outages.filter(({ own }) => own).map((outage) => [outage.route, outage.from_km, outage.to_km]);
  const places = plan.lines.map((line) => [
    ...stretches.filter(([route]) => route === line.route).flatMap(([, ...places]) => places),
    ...line.cells.filter((cell) => sites.has(cell.site)).map((cell) => cell.km),
  ]);
  const line = places.reduce((best, own, index) => (own.length > places[best].length ? index : best), 0);
  const sorted = places[line].sort((a, b) => a - b);
  return {
    line,
    stretch:
      sorted.length && plan.lines[line].cells.length > 30 ? [sorted[0], sorted[sorted.length - 1]] : null,
  };
}

/** @param {[string, Side][]} sides @param {string[]} elements @param {AbortSignal} signal */
export function player(sides, elements, signal) {
  const period = {
    start: Math.min(...sides.map(([, side]) => side.start)),
    end: Math.max(...sides.map(([, side]) => side.end)),
  };
  period.end = Math.max(period.end, period.start + 1);
  const length = period.end - period.start;
  let time = period.start;
  let playing = 0;

  const views = sides.map(([title, side]) => {
    const now = h("p.small.soft.clip");
    /** @type {Track} */
    const track = new Track(side.plan, {
      line: 0,
      signal,
      onMove: () => follow(track),
      onRescale: () => diagram.paint(),
    });
    const diagram = new Diagram(side, track, period, { onSeek: seek, signal });
    const summary = h(`span.toned.${side.harmed ? "bad" : "good"}`, {}, side.summary);
    const heading = h(
      "div.bar",
      {},
      h("h3", {}, title),
      summary,
      side.besides && h("span.soft.small", {}, side.besides),
      now,
    );
    const element = h("section.take", { "aria-label": title }, heading, track.element, diagram.element);
    element.classList.toggle(
      "with-stations",
      side.plan.lines.some((line) => line.stations.length),
    );
    return { side, now, track, diagram, element };
  });

  /**
   * Both sides show the same stretch.
   * @param {Track} leader
   */
  function follow(leader) {
    const { from, to } = leader.strip;
    views.filter((view) => view.track !== leader).forEach((view) => view.track.showStretch(from, to));
  }

  const slider = h("input", { type: "range", min: 0, max: SLIDER_STEPS, step: 1, "aria-label": "Time" });
  slider.oninput = () => seek(period.start + (length * slider.valueAsNumber) / SLIDER_STEPS);
  const clock = h("time");
  const toggle = button("Play", () => (playing ? pause() : play()), { className: "primary" });
  const speed = select(
    "Speed",
    SPEEDS.map((factor) => [factor, factor === 1 ? "Real time" : `${number(factor)}× real time`]),
  );
  speed.value = `${SPEEDS.find((factor) => length / factor <= USUAL_LENGTH) ?? SPEEDS.at(-1)}`;

  const [[, recorded]] = sides;
  const { line, stretch } = scene(recorded, elements);
  /** @param {number} index */
  const showLine = (index) =>
    views.forEach(({ side, track }) => track.show(Math.min(index, side.plan.lines.length - 1)));
  const lines = select("Route", lineOptions(recorded.plan), (index) => showLine(+index));
  lines.selectedIndex = line;
  showLine(line);
  if (stretch) {
    const margin = 5.6 * views[0].track.view.spacing;
    views.forEach(({ track }) => track.showStretch(stretch[0] - margin, stretch[1] + margin));
  }

  /** @param {number} moment */
  function seek(moment) {
    time = clamp(moment, period.start, period.end);
    slider.valueAsNumber = Math.round(((time - period.start) / length) * SLIDER_STEPS);
    setText(clock, (slider.ariaValueText = `${dateTime(time)} ${zoneName(time)}`));
    for (const { side, track, diagram, now } of views) {
      const stage =
        side.stages[
          Math.max(
            lastUpTo(side.stages, time, (item) => item.time),
            0,
          )
        ];
      setText(now, (now.title = stage.text));
      track.setCondition(stage.condition);
      track.setTrains(trainsAt(side, time, stage.condition));
      diagram.setTime(time);
    }
  }

  function play() {
    if (time >= period.end) seek(period.start);
    setText(toggle, "Pause");
    /** @type {number | null} */
    let last = null;
    /** @param {number} now */
    const step = (now) => {
      seek(time + (Math.min(now - (last ?? now), 250) / 1000) * Number(speed.value));
      last = now;
      if (time >= period.end || !element.isConnected) pause();
      else playing = requestAnimationFrame(step);
    };
    playing = requestAnimationFrame(step);
  }

  function pause() {
    cancelAnimationFrame(playing);
    playing = 0;
    setText(toggle, "Play");
  }

  const tools = [
    recorded.plan.lines.length > 1 && lines,
    !recorded.plan.stationary && zoomButtons(views[0].track),
  ];
  const element = h(
    "div.player",
    {},
    h("div.bar.transport", {}, toggle, slider, clock, speed, tools),
    h(
      "div.takes",
      {},
      views.map((view) => view.element),
    ),
    sides.map(([title, { note }]) => note && h("p.small.soft.aside", {}, `${title}: ${note}`)),
  );
  // It opens on the first outage, which is what the incident is about.
  const first = recorded.outages.filter(({ own }) => own).sort((a, b) => a.start - b.start)[0];
  seek(first ? (Math.max(first.start, period.start) + Math.min(first.end, period.end)) / 2 : period.start);
  return element;
}
