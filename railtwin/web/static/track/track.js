// The track, as a map or a strip. Scenery is painted when it changes, and each frame is a copy of it with the trains.

import { clamp, prepare, stroke } from "../canvas.js";
import { h, setText } from "../dom.js";
import { drawMark, MARKS } from "../marks.js";
import { onTheme, palette } from "../theme.js";
import { control } from "./controls.js";
import { alongLine } from "./geometry.js";
import { MapView } from "./map.js";
import { Strip } from "./strip.js";
import { drawTrains } from "./trains.js";

/** @typedef {{ x: number, y: number }} Point */
/** @typedef {{ kind: "site" | "train" | "element", id: string }} Subject */
/** @typedef {{ plan: Server.RailwayPlan, condition: Server.ShownCondition }} Scene */
/**
 * @typedef {object} Train
 * @property {string} name
 * @property {string} [label] Its public number.
 * @property {number} route
 * @property {number} km
 * @property {number} direction
 * @property {boolean} connected
 * @property {string | null} [site]
 */
/**
 * Something drawn that can be pointed at, within `reach` pixels across and down. A unit is `behind` its parts.
 * For the arrow keys, things of one `row` are side by side although their heights differ.
 * @typedef {Subject & Point & { reach: number[], site?: number, train?: Train, behind?: boolean, row?: number }} Target
 */

const HELP =
  "Track. Arrow keys move between sites, units and trains, Enter opens one, plus and minus zoom, 0 shows all.";

export class Track {
  /** @type {Target | null} */
  pointed = null;
  /** @type {Server.ShownCondition} */
  #condition = { elements: {}, sites: {}, cells: {}, holes: [] };
  /** @type {Train[]} */
  #trains = [];
  /** @type {Target[]} */
  #fixed = [];
  /** @type {Target[]} */
  #moving = [];
  /** @type {Subject | null} */
  #selected = null;
  /** @type {[number, number]} */
  #size = [0, 0];
  #canvas = h("canvas");
  #scenery = h("canvas");
  #dirty = true;
  #rescaled = true;
  #request = 0;

  /**
   * With `onPick` it is the main track of a view, and has a row for each kind of unit.
   * @param {Server.RailwayPlan} plan
   * @param {object} options
   * @param {number | null} [options.line]
   * @param {(subject: Subject) => unknown} [options.onPick]
   * @param {(isStrip: boolean) => unknown} [options.onLayout]
   * @param {() => unknown} [options.onMove]
   * @param {() => unknown} [options.onRescale]
   * @param {AbortSignal} [options.signal]
   */
  constructor(plan, { line = plan.geographic ? null : 0, onPick, onLayout, onMove, onRescale, signal }) {
    this.plan = plan;
    this.onPick = onPick;
    this.onLayout = onLayout;
    this.onMove = onMove;
    this.onRescale = onRescale;
    this.wheelZooms = Boolean(onPick);
    this.view = this.viewOf(line);
    this.siteIndex = new Map(plan.sites.map((site, index) => [site.id, index]));
    this.tip = h("div.tip", { hidden: true, role: "status" });
    this.element = h(
      "div.stage",
      { tabIndex: 0, role: "application", "aria-label": HELP },
      this.#canvas,
      this.tip,
    );
    control(this.element, this);
    const observer = new ResizeObserver(() => this.#resize());
    observer.observe(this.element);
    signal?.addEventListener("abort", () => observer.disconnect());
    onTheme(() => this.#resize(), signal);
    this.onLayout?.(this.isStrip);
  }

  /** @param {number | null} line */
  viewOf(line) {
    return line === null
      ? new MapView(this.plan)
      : new Strip(this.plan, this.plan.lines[line], Boolean(this.onPick));
  }

  get isStrip() {
    return this.view instanceof Strip;
  }

  /** The view of a track that is known to be a strip. */
  get strip() {
    return /** @type {Strip} */ (this.view);
  }

  /**
   * The strip of one of the plan's lines.
   * @param {number} line
   */
  show(line) {
    this.use(this.viewOf(line));
  }

  /** @param {Strip | MapView} view */
  use(view) {
    this.view = view;
    this.onLayout?.(this.isStrip);
    this.#resize();
  }

  /** Paints the scenery again, for a view that has learnt more. */
  repaint() {
    this.#redraw(true);
  }

  /** @param {Server.ShownCondition} condition */
  setCondition(condition) {
    if (condition === this.#condition || JSON.stringify(condition) === JSON.stringify(this.#condition))
      return;
    this.#condition = condition;
    this.#redraw(true);
  }

  /** @param {Train[]} trains */
  setTrains(trains) {
    this.#trains = trains;
    this.#redraw();
  }

  targets() {
    return [...this.#fixed, ...this.#moving];
  }

  /** @param {number} factor */
  zoom(factor, x = this.#size[0] / 2, y = this.#size[1] / 2) {
    this.view.zoom(factor, x, y);
    this.#moved();
  }

  /** @param {number} dx @param {number} dy */
  pan(dx, dy) {
    this.view.pan(dx, dy);
    this.#moved();
  }

  fit() {
    this.view.fit();
    this.#moved();
  }

  /** @param {number} from @param {number} to */
  showStretch(from, to) {
    this.strip.frame(from, to);
    this.#rescaled = true;
    this.#redraw(true);
  }

  #moved() {
    this.#rescaled = true;
    this.#redraw(true);
    this.onMove?.();
  }

  /** @param {Subject} subject */
  pick({ kind, id }) {
    this.onPick?.({ kind, id });
  }

  /** @param {Target | null} target */
  point(target) {
    this.pointed = target;
    this.element.classList.toggle("pointing", Boolean(target && this.onPick));
    this.#redraw();
  }

  /**
   * Points at something, and keeps it clear of the edges so that its neighbours can be reached.
   * @param {Target | null | undefined} target
   */
  walkTo(target) {
    if (!target) return;
    const [dx, dy] = [target.x, target.y].map(
      (at, axis) => clamp(at, 0.3 * this.#size[axis], 0.7 * this.#size[axis]) - at,
    );
    this.pan(dx, dy);
    this.point(target);
  }

  /**
   * Rings a site, a train or an element. With `reveal`, it is brought into view, close enough to be told apart.
   * @param {Subject | null} subject
   */
  select(subject, reveal = false) {
    this.#selected = subject;
    const spot = subject && reveal && this.#find(subject);
    if (subject && spot) {
      const room = this.view.spacing * this.view.scale;
      if (room < 2 * palette.rem) this.view.zoom((6 * palette.rem) / room, spot.x, spot.y);
      const now = this.#find(subject) ?? spot;
      if (room < 2 * palette.rem || !this.view.sees(now))
        this.view.pan(this.#size[0] / 2 - now.x, this.#size[1] / 2 - now.y);
    }
    this.#redraw(Boolean(spot));
  }

  /**
   * The running train that something is, or else the site at which it stands.
   * @param {Subject} subject @returns {{ train?: Train, site?: number }}
   */
  #locate({ kind, id }) {
    if (kind === "site") return { site: this.siteIndex.get(id) };
    if (kind === "train") return { train: this.#trains.find((train) => train.name === id) };
    const unit = this.plan.units.find(
      (unit) => unit.tier === "site" && (unit.id === id || unit.parts.includes(id)),
    );
    return { site: unit?.sites[0] };
  }

  /** @param {Subject} subject */
  #find(subject) {
    const { train, site } = this.#locate(subject);
    return train ? this.view.trainAt(train) : site === undefined ? null : this.view.siteAt(site);
  }

  /**
   * The index of the first line whose strip has this on it, or -1 if it is in the present view or in none.
   * @param {Subject} subject
   */
  otherLineOf(subject) {
    if (this.#find(subject)) return -1;
    const { train, site } = this.#locate(subject);
    return this.plan.lines.findIndex((line) =>
      train ? alongLine(line, train.route, train.km) !== null : line.cells.some((cell) => cell.site === site),
    );
  }

  /** @param {string} id */
  siteAt(id) {
    const site = this.siteIndex.get(id);
    return site === undefined ? null : this.view.siteAt(site);
  }

  #resize() {
    this.#size = [this.element.clientWidth, this.element.clientHeight];
    if (this.#size[0]) this.view.resize(...this.#size);
    this.#rescaled = true;
    this.#redraw(true);
  }

  #redraw(scenery = false) {
    this.#dirty ||= scenery;
    this.#request ||= requestAnimationFrame(() => this.#draw());
  }

  #draw() {
    this.#request = 0;
    if (!this.#size[0]) return;
    // A view that is being moved is painted straight on the screen, since its scenery will not be used again.
    const isMoving = this.#rescaled;
    if (this.#dirty && !isMoving) this.#paint(this.#scenery);
    const context = isMoving
      ? this.#paint(this.#canvas)
      : prepare(this.#canvas, ...this.#size, this.#scenery);
    [this.#dirty, this.#rescaled] = [isMoving, false];
    if (isMoving) this.onRescale?.();
    this.#moving = drawTrains(context, this, this.#trains, this.#size[0]);
    const [selected, pointed] = [this.#selected, this.pointed].map(
      (subject) =>
        subject &&
        (subject.kind === "train" ? this.#moving : this.#fixed).find(
          ({ kind, id }) => kind === subject.kind && id === subject.id,
        ),
    );
    for (const { x, y, reach } of [selected, pointed].filter((target) => !!target)) {
      stroke(context, palette.accent, 2, () =>
        context.roundRect(x - reach[0], y - reach[1], 2 * reach[0], 2 * reach[1], 5),
      );
    }
    this.#explain(pointed);
  }

  /**
   * Draws the sites that are in trouble over whatever has hidden them.
   * @param {CanvasRenderingContext2D} context
   */
  markFaultsAgain(context) {
    for (const [site, state] of Object.entries(this.#condition.sites)) {
      const spot = this.view.siteAt(+site);
      if (spot && this.view.sees(spot)) drawMark(context, state, spot.x, spot.y, palette.rem, { edge: true });
    }
  }

  /** @param {HTMLCanvasElement} canvas */
  #paint(canvas) {
    const context = prepare(canvas, ...this.#size);
    this.#fixed = this.view.paint(context, { plan: this.plan, condition: this.#condition });
    return context;
  }

  /** @param {Target | null | undefined} target */
  #explain(target) {
    this.tip.hidden = !target;
    if (!target) return;
    const { kind, id, site, train } = target;
    const state = site !== undefined ? this.#condition.sites[site] : this.#condition.elements[id];
    const words = train
      ? train.connected
        ? "connected"
        : "cut off"
      : MARKS[state ?? "ok"].label.toLowerCase();
    setText(
      this.tip,
      `${{ site: "Site ", train: "Train ", element: "" }[kind]}${train?.label ?? id}: ${words}`,
    );
    const half = this.tip.offsetWidth / 2;
    const above = target.y - target.reach[1] - this.tip.offsetHeight - 4;
    const [x, y] = [
      clamp(target.x, half, this.#size[0] - half) - half,
      above < 0 ? target.y + target.reach[1] + 4 : above,
    ];
    this.tip.style.translate = `${x}px ${y}px`;
  }
}
