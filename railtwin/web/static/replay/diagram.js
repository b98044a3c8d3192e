// The time-distance diagram. Distance runs across, as on the strip above it, and time runs down.

import { clamp, Labels, prepare, roundStep, segment, setFont, stroke, ticks, write } from "../canvas.js";
import { h, setText } from "../dom.js";
import { clockTime, day, offset } from "../format.js";
import { onTheme, palette } from "../theme.js";
import { alongLine } from "../track/geometry.js";

/** @import { Context } from "../canvas.js" */
/** @import { Strip } from "../track/strip.js" */
/** @import { Side } from "./player.js" */
/** @import { Track } from "../track/track.js" */

const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200];
const DAY = 86400;

/** @param {Server.DrawnPath} path */
export const ends = ({ points }) => [points[0], points[points.length - 1]];

/**
 * The places of a path at and between two times, as [time, km].
 * @param {Server.DrawnPath} path @param {number} start @param {number} end
 */
export function between({ points }, start, end) {
  /** @param {number} time */
  const at = (time) => {
    const next = points.findIndex(([then]) => then >= time);
    if (next <= 0) return [time, points[next ? points.length - 1 : 0][1]];
    const [[t0, from], [t1, to]] = [points[next - 1], points[next]];
    return [time, from + ((to - from) * (time - t0)) / (t1 - t0)];
  };
  return [at(start), ...points.filter(([time]) => time > start && time < end), at(end)];
}

export class Diagram {
  /** @type {{ text: string, own: boolean, pieces: number[][][] }[]} */
  #marks = [];
  top = 0;
  bottom = 0;
  time = 0;
  canvas = h("canvas");
  cursor = h("div.cursor");
  tip = h("div.tip", { hidden: true });

  /**
   * `track` gives the scale of distance, and `period` that of time.
   * @param {Side} side
   * @param {Track} track
   * @param {{ start: number, end: number }} period
   * @param {{ onSeek: (time: number) => unknown, signal: AbortSignal }} options
   */
  constructor(side, track, period, { onSeek, signal }) {
    this.side = side;
    this.track = track;
    this.period = period;
    const label = `Time-distance diagram: ${side.paths.length} trips and ${side.outages.length} outages`;
    this.element = h(
      "div.stage.diagram",
      { role: "img", "aria-label": label },
      this.canvas,
      this.cursor,
      this.tip,
    );
    this.element.onpointerdown = this.element.onpointermove = (event) => {
      const box = this.element.getBoundingClientRect();
      const [x, y] = [event.clientX - box.left, event.clientY - box.top];
      const share = clamp((y - this.top) / (this.bottom - this.top), 0, 1);
      if (event.buttons === 1) onSeek(period.start + share * (period.end - period.start));
      this.#explain(x, y);
    };
    this.element.onpointerleave = () => (this.tip.hidden = true);
    const observer = new ResizeObserver(() => this.paint());
    observer.observe(this.element);
    signal.addEventListener("abort", () => observer.disconnect());
    onTheme(() => this.paint(), signal);
  }

  /** @param {number} time */
  #y(time) {
    return (
      this.top +
      ((time - this.period.start) / (this.period.end - this.period.start)) * (this.bottom - this.top)
    );
  }

  /** @param {number} time */
  setTime(time) {
    this.time = time;
    this.cursor.style.translate = `0 ${this.#y(time) || 0}px`;
  }

  paint() {
    const [width, height] = [this.element.clientWidth, this.element.clientHeight];
    const strip = this.track.strip;
    if (!width || !strip.left) return;
    const { rem } = palette;
    [this.top, this.bottom] = [0.6 * rem, height - 0.7 * rem];
    const context = prepare(this.canvas, width, height);
    this.#grid(context, strip);
    context.save();
    context.beginPath();
    context.rect(strip.left, this.top - 2, strip.right - strip.left, this.bottom - this.top + 4);
    context.clip();
    this.#holes(context, strip);
    this.#trains(context, strip);
    context.restore();
    this.cursor.style.left = `${strip.left}px`;
    this.setTime(this.time);
  }

  /** @param {Context} context @param {Strip} strip */
  #grid(context, strip) {
    const { start, end } = this.period;
    const least = ((end - start) * 2.6 * palette.rem) / (this.bottom - this.top);
    const step = TIME_STEPS.find((size) => size >= least) ?? DAY * Math.ceil(roundStep(least / DAY));
    const ahead = offset(start);
    const times = ticks(start + ahead, end + ahead, step).map((time) => time - ahead);
    stroke(context, palette.line, 1, () => {
      for (const time of times) segment(context, strip.left, this.#y(time), strip.right, this.#y(time));
      for (const km of strip.namedStations.length ? strip.namedStations : strip.ticks())
        segment(context, strip.x(km), this.top, strip.x(km), this.bottom);
    });
    for (const time of times) {
      const text =
        step >= DAY || (step >= 3600 && (time + offset(time)) % DAY === 0)
          ? day(time).slice(5)
          : clockTime(time).slice(0, step < 60 ? 8 : 5);
      write(context, text, strip.left - 0.4 * palette.rem, this.#y(time), palette.soft, "right");
    }
  }

  /** @param {Context} context @param {Strip} strip */
  #holes(context, strip) {
    const { stages, end } = this.side;
    /** @param {number} from @param {number} to @param {number} start @param {number} until */
    const shade = (from, to, start, until) =>
      context.rect(
        strip.x(from),
        this.#y(start),
        Math.max((to - from) * strip.scale, 1),
        Math.max(this.#y(until) - this.#y(start), 1),
      );
    context.beginPath();
    strip.route.gaps.forEach(([from, to]) => shade(from, to, this.period.start, this.period.end));
    context.fillStyle = `${palette.soft}30`;
    context.fill();
    context.beginPath();
    stages.forEach(({ time, condition }, index) => {
      for (const [route, from, to] of condition.holes) {
        if (route === strip.line.route) shade(from, to, time, stages[index + 1]?.time ?? end);
      }
    });
    context.fillStyle = `${palette.bad}2e`;
    context.fill();
  }

  /**
   * The pieces of a path that lie on the strip, in pixels. A path on another route is followed in short steps.
   * @param {Strip} strip @param {number} route @param {number[][]} points
   */
  #pieces(strip, route, points) {
    /** @type {number[][][]} */
    const pieces = [[]];
    const steps = route === strip.line.route ? 1 : Math.ceil(60 / points.length);
    points.forEach(([time, km], index) => {
      const [before, from] = points[index - 1] ?? [time, km];
      for (let step = index ? 1 : steps; step <= steps; step++) {
        const place = alongLine(strip.line, route, from + ((km - from) * step) / steps);
        if (place === null) pieces.push([]);
        else pieces.at(-1)?.push([strip.x(place), this.#y(before + ((time - before) * step) / steps)]);
      }
    });
    return pieces.filter((piece) => piece.length);
  }

  /** @param {Context} context @param {Strip} strip */
  #trains(context, strip) {
    const { rem } = palette;
    const { paths, outages } = this.side;
    /** @param {number[][][]} pieces */
    const trace = (pieces) => () => {
      for (const piece of pieces)
        piece.forEach(([x, y], i) => (i ? context.lineTo(x, y) : segment(context, x, y, x, y)));
    };
    const drawn = paths.map((path) => this.#pieces(strip, path.route, path.points));
    const seen = drawn.filter((pieces) =>
      pieces.some((piece) => piece.some(([x]) => x >= strip.left) && piece.some(([x]) => x <= strip.right)),
    );
    stroke(context, palette.accent, seen.length > 80 ? 0.6 : 0.11 * rem, trace(seen.flat()));
    this.#marks = outages.map((outage) => {
      const { train, route, start, end } = outage;
      const path = paths.find(
        (path) => path.train === train && path.points[0][0] <= end && ends(path)[1][0] >= start,
      );
      const points = path
        ? between(path, Math.max(start, path.points[0][0]), Math.min(end, ends(path)[1][0]))
        : [
            [start, outage.from_km],
            [end, outage.to_km],
          ];
      return { text: outage.text, own: outage.own, pieces: this.#pieces(strip, route, points) };
    });
    context.lineCap = context.lineJoin = "round";
    for (const own of [false, true]) {
      const pieces = this.#marks.filter((mark) => mark.own === own).flatMap((mark) => mark.pieces);
      const width = (seen.length > 80 ? 0.25 : 0.45) * (own ? 1 : 0.6) * rem;
      stroke(context, own ? palette.bad : palette.warning, width, trace(pieces));
    }
    context.lineCap = "butt";

    setFont(context, 0.85, 600);
    const labels = new Labels(context, 40);
    drawn.forEach((pieces, index) => {
      const [piece] = pieces;
      if (!piece || seen.length > 80) return;
      const middle = (piece.length - 1) / 2;
      const [[x0, y0], [x1, y1]] = [piece[Math.floor(middle)], piece[Math.ceil(middle)]];
      const [x, y] = [(x0 + x1) / 2, (y0 + y1) / 2];
      if (x < strip.left || x > strip.right) return;
      labels.add(
        paths[index].number,
        clamp(x, strip.left + 1.5 * rem, strip.right - 1.5 * rem),
        clamp(y - 0.9 * rem, this.top + 0.6 * rem, this.bottom),
        palette.accent,
      );
    });
  }

  /** @param {number} x @param {number} y */
  #explain(x, y) {
    const reach = 0.6 * palette.rem;
    /** @param {number[][]} piece */
    const isNear = (piece) =>
      [x, y].every(
        (at, axis) => piece.some((p) => p[axis] <= at + reach) && piece.some((p) => p[axis] >= at - reach),
      );
    const found = this.#marks.find(({ pieces }) => pieces.some(isNear));
    this.tip.hidden = !found;
    if (!found) return;
    setText(this.tip, found.text);
    const { offsetWidth: width, offsetHeight: height } = this.tip;
    this.tip.style.translate = `${clamp(x - width / 2, 0, this.element.clientWidth - width)}px ${y > 2 * height ? y - 1.5 * height : y + height}px`;
  }
}
