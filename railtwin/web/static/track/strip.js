// The track as a straight strip, under a row for each kind of unit that serves it.

import { clamp, Labels, roundStep, segment, setFont, shorten, stroke, ticks, write } from "../canvas.js";
import { number } from "../format.js";
import { drawMark } from "../marks.js";
import { palette } from "../theme.js";
import { alongLine } from "./geometry.js";
import { cellColour, drawBreaks, drawSites, drawTunnels } from "./scenery.js";

/** @import { Context } from "../canvas.js" */
/** @import { Point, Scene, Target, Train } from "./track.js" */

/** @typedef {{ unit: Server.PlanUnit, from: number, to: number }} Box */

const WIDE = 9; // rem; so wide a box is named even if its neighbours have no room

export class Strip {
  // The stretch in view, in km, and the layout, in pixels.
  from = 0;
  to = 0;
  left = 0;
  right = 0;
  top = 0;
  height = 0;
  rowHeight = 0;
  siteY = 0;
  trackY = 0;
  /** @type {number[]} The km of each station whose name had room, when it was last painted. */
  namedStations = [];

  /** @param {Server.RailwayPlan} plan @param {Server.PlanLine} line @param {boolean} withUnits */
  constructor(plan, line, withUnits) {
    this.plan = plan;
    this.line = line;
    this.withUnits = withUnits;
    this.route = plan.routes[line.route];
    const places = line.cells.map((cell) => cell.km);
    this.spacing =
      places.length > 1
        ? (places[places.length - 1] - places[0]) / (places.length - 1) || 1
        : this.route.km || 1;
    // Each site has a slot, which reaches halfway to its neighbours.
    this.edges = [
      places[0] - this.spacing / 2,
      ...places.map((km, i) => (km + (places[i + 1] ?? km + this.spacing)) / 2),
    ];
    const margin = this.route.km / 50 || 0.5;
    const [first, last] = withUnits && places.length ? [this.edges[0], this.edges[places.length]] : [0, 0];
    this.whole = [Math.min(-margin, first), Math.max(this.route.km + margin, last)];
    this.rows = withUnits ? this.#rows() : [];
    this.places = new Map(line.cells.map((cell) => [cell.site, cell.km]));
    this.tunnels = plan.tunnels.flatMap(([route, ...ends]) => {
      const [one, other] = ends.map((km) => alongLine(line, route, km));
      return one === null || other === null ? [] : [[Math.min(one, other), Math.max(one, other)]];
    });
    this.fit();
  }

  /** For each kind of unit, a box over each unbroken run of its sites. */
  #rows() {
    const slots = new Map(this.line.cells.map((cell, slot) => [cell.site, slot]));
    /** @type {Map<string, Box[]>} */
    const rows = new Map();
    /** @param {Server.PlanUnit["tier"]} tier */
    const ofTier = (tier) => this.plan.units.filter((unit) => unit.tier === tier).reverse(); // radios come last
    for (const unit of [...ofTier("cu"), ...ofTier("site")]) {
      const boxes = rows.get(unit.row) ?? [];
      rows.set(unit.row, boxes);
      const own = unit.sites.flatMap((site) => slots.get(site) ?? []);
      own
        .sort((a, b) => a - b)
        .forEach((slot, i) => {
          if (own[i - 1] === slot - 1) boxes[boxes.length - 1].to = this.edges[slot + 1];
          else boxes.push({ unit, from: this.edges[slot], to: this.edges[slot + 1] });
        });
    }
    return [...rows];
  }

  /** @param {number} width @param {number} height */
  resize(width, height) {
    const { rem } = palette;
    const count = this.rows.length;
    // Rows get room to be read before the cells grow, and then grow with them.
    const readable = clamp((height - 11.5 * rem) / count, 0.9 * rem, 1.6 * rem);
    const rowHeight = count && clamp((height - 16 * rem) / count, readable, 2.8 * rem);
    const cones = clamp(height - count * rowHeight - 8.4 * rem, 1.6 * rem, 11 * rem);
    const top = Math.max((height - count * rowHeight - cones - 8 * rem) / 2, 0);
    const siteY = top + count * rowHeight + 2.4 * rem;
    const [left, right] = [(this.withUnits ? 8.2 : 5.4) * rem, width - 0.9 * rem];
    Object.assign(this, { height, left, right, rowHeight, top, siteY, trackY: siteY + cones });
  }

  get scale() {
    return (this.right - this.left) / (this.to - this.from);
  }

  /** @param {number} km */
  x(km) {
    return this.left + (km - this.from) * this.scale;
  }

  fit() {
    [this.from, this.to] = this.whole;
  }

  /** @param {number} from @param {number} length */
  #show(from, length) {
    this.from = clamp(from, this.whole[0], this.whole[1] - length);
    this.to = this.from + length;
  }

  /** @param {number} factor @param {number} x */
  zoom(factor, x) {
    const whole = this.whole[1] - this.whole[0];
    const length = clamp((this.to - this.from) / factor, Math.min(this.spacing, whole), whole);
    const share = (x - this.left) / (this.right - this.left);
    this.#show(this.from + share * (this.to - this.from - length), length);
  }

  /** @param {number} dx */
  pan(dx) {
    this.#show(this.from - dx / this.scale, this.to - this.from);
  }

  /** @param {number} from @param {number} to */
  frame(from, to) {
    this.#show(from, Math.min(to - from, this.whole[1] - this.whole[0]));
  }

  /** The places in view of the line's round kilometres. */
  ticks() {
    const { own, origin } = this.line;
    const [from, to] = [Math.max(this.from, own[0]) - origin, Math.min(this.to, own[1]) - origin];
    return ticks(from, to, roundStep((4 * palette.rem) / this.scale)).map((km) => km + origin);
  }

  /** @param {Point} point */
  sees({ x }) {
    return x >= this.left && x <= this.right;
  }

  /** @param {number} site */
  siteAt(site) {
    const km = this.places.get(site);
    return km === undefined ? null : { x: this.x(km), y: this.siteY };
  }

  /** @param {Train} train */
  trainAt({ route, km, direction }) {
    const place = alongLine(this.line, route, km);
    if (place === null) return null;
    const ahead = alongLine(this.line, route, km + direction * 0.05) ?? place;
    return { x: this.x(place), y: this.trackY, angle: ahead < place ? Math.PI : 0 };
  }

  /** @param {Context} context @param {Scene} scene */
  paint(context, scene) {
    const { rem } = palette;
    /** @param {string} text @param {number} y */
    const label = (text, y) =>
      write(context, shorten(context, text, this.left - 1.1 * rem), 0.8 * rem, y, palette.soft, "left");
    this.rows.forEach(([name], index) => label(name, this.top + (index + 0.5) * this.rowHeight));
    if (this.withUnits) {
      label("Sites", this.siteY);
      if (!this.plan.stationary) label("Coverage", (this.siteY + this.trackY) / 2);
      label(this.plan.stationary ? "User" : "Trains", this.trackY);
    }
    if (!this.plan.stationary) label("km", this.trackY + 3.7 * rem);
    context.save();
    context.beginPath();
    context.rect(this.left - 0.3 * rem, 0, this.right - this.left + 1.2 * rem, this.height);
    context.clip();
    const room = this.spacing * this.scale;
    const cells = this.line.cells.filter(
      ({ covers }) => covers[covers.length - 1][1] >= this.from && covers[0][0] <= this.to,
    );
    this.#cones(context, cells, room, scene.condition);
    this.#track(context, scene.condition);
    const spots = cells.map(({ site, km }) => ({ site, x: this.x(km), y: this.siteY }));
    const sites = drawSites(context, spots, room, scene);
    const units = this.rows.flatMap(([, boxes], index) => this.#row(context, boxes, index, scene.condition));
    context.restore();
    return [...sites, ...units];
  }

  /**
   * @param {Context} context
   * @param {Server.Cell[]} cells
   * @param {number} room
   * @param {Server.ShownCondition} condition
   */
  #cones(context, cells, room, condition) {
    /** @param {Server.Cell} cell */
    const trace = ({ km, covers }) => {
      for (const [from, to] of covers) {
        segment(context, this.x(from), this.trackY, this.x(km), this.siteY);
        context.lineTo(this.x(to), this.trackY);
      }
    };
    /** @param {Server.Cell} cell */
    const isDown = ({ site }) => condition.cells[site] === "unserved";
    for (const cell of cells.filter((cell) => !isDown(cell))) {
      context.fillStyle = cellColour(condition, cell.site);
      context.beginPath();
      if (room >= 4) trace(cell);
      else
        for (const [from, to] of cell.covers)
          context.rect(this.x(from), this.siteY, (to - from) * this.scale, this.trackY - this.siteY);
      context.fill();
    }
    stroke(context, palette.bad, 1, () => cells.filter(isDown).forEach(trace), [4, 4]);
  }

  /** @param {Context} context @param {Server.ShownCondition} condition */
  #track(context, condition) {
    const { rem } = palette;
    /** @param {number[][]} stretches */
    const trace = (stretches) => () => {
      for (const [from, to] of stretches.filter(([from, to]) => to >= this.from && from <= this.to)) {
        const [start, end] = [this.x(Math.max(from, this.from)), this.x(Math.min(to, this.to))];
        segment(context, start, this.trackY, Math.max(end, start + 3), this.trackY);
      }
    };
    const holes = condition.holes
      .filter(([route]) => route === this.line.route)
      .map(([, ...stretch]) => stretch);
    drawTunnels(context, trace(this.tunnels));
    stroke(context, palette.rail, 0.25 * rem, trace([[0, this.route.km]]));
    drawBreaks(context, trace(this.route.gaps), trace(holes));
    if (this.plan.stationary) return;
    const y = this.trackY + 2.7 * rem;
    const marks = this.ticks();
    stroke(context, palette.line, 1, () => {
      segment(context, this.x(Math.max(this.from, 0)), y, this.x(Math.min(this.to, this.route.km)), y);
      marks.forEach((km) => segment(context, this.x(km), y, this.x(km), y + 0.35 * rem));
    });
    marks.forEach((km) => write(context, number(+(km - this.line.origin).toFixed(6)), this.x(km), y + rem));
    const labels = new Labels(context);
    this.namedStations = [];
    for (const [name, km] of this.line.stations.filter(([, km]) => km >= this.from && km <= this.to)) {
      const places = [0, 1, -1].map((side) => [this.x(km) - 0.4 * rem * side, y + 2.1 * rem, side]);
      if (
        labels.place(
          name,
          places,
          palette.ink,
          (box) => box[0] > this.left - 0.6 * rem && box[2] < this.right + 0.8 * rem,
        )
      ) {
        this.namedStations.push(km);
        stroke(context, palette.soft, 1, () => segment(context, this.x(km), y - 0.4 * rem, this.x(km), y));
      }
    }
  }

  /**
   * Boxes with as much as fits of a name and a mark for each part. Crowded ones merge into a band.
   * @param {Context} context
   * @param {Box[]} boxes
   * @param {number} index
   * @param {Server.ShownCondition} condition
   */
  #row(context, boxes, index, { elements }) {
    const { rem } = palette;
    const [y, half] = [this.top + (index + 0.5) * this.rowHeight, this.rowHeight / 2 - 0.15 * rem];
    const shown = boxes.filter(({ from, to }) => to > this.from && from < this.to);
    const crowded = shown.length > (this.right - this.left) / (0.5 * rem);
    /** @type {Target[]} */
    const targets = [];
    context.fillStyle = palette.inset;
    if (crowded) context.fillRect(this.x(0), y - half, this.route.km * this.scale, 2 * half);
    setFont(context, 0.85);
    const step = Math.min(rem, 2 * half);
    /** @param {Server.PlanUnit} unit */
    const nameWidth = (unit) => context.measureText(unit.id).width + 0.3 * rem;
    /** @param {Box} box */
    const fits = ({ unit, from, to }) =>
      nameWidth(unit) + (unit.parts.length || 1) * step + 0.45 * rem < (to - from) * this.scale;
    const namesAll = shown.every(fits); // some but not all would look ragged
    for (const { unit, from, to } of shown) {
      const state = elements[unit.id];
      if (crowded && !state) continue;
      const [start, end] = [this.x(Math.max(from, this.from)), this.x(Math.min(to, this.to))];
      const [x, width] = [(start + end) / 2, Math.max(end - start - 0.25 * rem, 2)];
      const tone = state === "down" ? "bad" : state === "degraded" ? "warning" : null;
      context.fillStyle = tone ? palette[`${tone}Wash`] : palette.inset;
      if (!crowded) {
        stroke(context, palette[tone ?? "line"], 1, () => {
          context.roundRect(x - width / 2, y - half, width, 2 * half, 0.25 * rem);
          context.fill();
        });
      }
      const isDownWhole = state === "down" && !unit.parts.some((id) => elements[id] === "down");
      const marked = isDownWhole || !unit.parts.length ? [unit.id] : unit.parts;
      const partsWidth = marked.length * step;
      const forName =
        (namesAll || state || width > WIDE * rem) && half > 0.5 * rem ? nameWidth(unit) : Infinity;
      const named = forName + partsWidth + 0.2 * rem < width;
      if (partsWidth + 0.2 * rem < width) {
        const first = x - partsWidth / 2 + (named ? forName / 2 : 0);
        if (named) write(context, unit.id, first - 0.3 * rem, y, palette[tone ?? "ink"], "right");
        marked.forEach((id, i) => {
          drawMark(context, elements[id] ?? "ok", first + (i + 0.5) * step, y, 0.85 * step);
          if (id !== unit.id)
            targets.push({ kind: "element", id, x: first + (i + 0.5) * step, y, reach: [step / 2, half] });
        });
      } else if (state || width > step) {
        drawMark(context, state ?? "ok", x, y, 0.85 * step, { edge: true });
      }
      targets.push({
        kind: "element",
        id: unit.id,
        x,
        y,
        reach: [Math.max(width / 2, step / 2), half],
        behind: true,
      });
    }
    return targets;
  }
}

/** A strip without units at the foot of the stage, which leaves all above its `ceiling` for another drawing. */
export class LowStrip extends Strip {
  /** @param {Server.RailwayPlan} plan @param {Server.PlanLine} line */
  constructor(plan, line) {
    super(plan, line, false);
  }

  get ceiling() {
    return this.siteY - 2.4 * palette.rem;
  }

  /** @param {number} width @param {number} height */
  resize(width, height) {
    super.resize(width, height);
    this.trackY = height - 5.8 * palette.rem;
    this.siteY = this.trackY - 2.4 * palette.rem;
  }
}
