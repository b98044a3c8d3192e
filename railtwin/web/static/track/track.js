// The track, as a map or a strip. Scenery is painted when it changes, and trains on a layer over it.

import { clamp, Labels, prepare, segment, setFont, square, stroke } from "../canvas.js";
import { button, choice, h, select, setText } from "../dom.js";
import { drawMark, MARKS, mark } from "../marks.js";
import { onTheme, palette } from "../theme.js";
import { control } from "./controls.js";
import { MapView } from "./map.js";
import { Strip } from "./strip.js";

/** @import { Context } from "../canvas.js" */
/** @import { State } from "../marks.js" */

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
/**
 * Another drawing of the railway, which may take time to get. One that is not `onMap` is of a chosen line.
 * @typedef {{ name: string, onMap: boolean, make: (line: Server.PlanLine) => Promise<Strip | MapView> }} Layer
 */

const HELP =
  "Track. Arrow keys move between sites, units and trains, Enter opens one, plus and minus zoom, 0 shows all.";
const STRETCHES = {
  outage: "Train's outage",
  other: "Outage from another cause",
  closed: "Takes no new train",
  dark: "No service",
  gap: "No coverage",
};
const FEW_TRAINS = 60;
const MANY_TRAINS = 250; // on a map, their arrows would hide the track, so each is a dot
// Where a train's number may stand on the map, in rem from it, and on which side of that point.
const NUMBER_PLACES = [
  [0, 1.5, 0],
  [1.1, 0, 1],
  [-1.1, 0, -1],
  [0, -1.4, 0],
];

/** @param {Server.RailwayPlan} plan */
export const lineOptions = (plan) => plan.lines.map((line, index) => [index, line.name]);

/** @param {Track} track */
export function zoomButtons(track) {
  return h(
    "span.group",
    {},
    button("−", () => track.zoom(0.5), { "aria-label": "Zoom out" }),
    button("+", () => track.zoom(2), { "aria-label": "Zoom in" }),
    button("Fit", () => track.fit()),
  );
}

/** @param {State[]} states @param {(keyof typeof STRETCHES)[]} [stretches] */
export function legend(states, stretches = ["dark", "gap"]) {
  return h(
    "ul.legend",
    { "aria-label": "Legend" },
    states.map((state) => h("li", {}, mark(state, true), MARKS[state].label)),
    stretches.map((kind) => h("li", {}, h(`span.swatch.${kind}`), STRETCHES[kind])),
  );
}

export class Track {
  /** @type {Target | null} */
  pointed = null;
  /** @type {Server.ShownCondition} */
  #condition = { elements: {}, sites: {}, cells: {}, dark: [] };
  /** @type {Train[]} */
  #trains = [];
  /** @type {Target[]} */
  #fixed = [];
  /** @type {(Target & { train: Train, angle: number })[]} */
  #moving = [];
  /** @type {Subject | null} */
  #selected = null;
  /** @type {[number, number]} */
  #size = [0, 0];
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
    this.view = this.#viewOf(line);
    this.siteIndex = new Map(plan.sites.map((site, index) => [site.id, index]));
    this.layers = [h("canvas"), h("canvas")];
    this.tip = h("div.tip", { hidden: true, role: "status" });
    this.element = h(
      "div.stage",
      { tabIndex: 0, role: "application", "aria-label": HELP },
      this.layers,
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
  #viewOf(line) {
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
   * The buttons that switch and zoom it.
   * @param {Layer[]} layers @param {(error: unknown) => unknown} onError
   */
  tools(layers, onError) {
    const { plan } = this;
    /** @type {Layer[]} */
    const plain = [
      { name: "Map", onMap: true, make: async () => this.#viewOf(null) },
      { name: "Strip", onMap: false, make: async (line) => this.#viewOf(plan.lines.indexOf(line)) },
    ];
    if (this.isStrip) plain.reverse();
    const all = [...plain.filter(({ onMap }) => plan.geographic || !onMap), ...layers];
    let [chosen] = all;
    const show = async () => {
      const [layer, line] = [chosen, lines.value];
      lines.hidden = layer.onMap || plan.lines.length < 2;
      const view = await layer.make(plan.lines[+line]);
      if (layer === chosen && line === lines.value) this.#use(view);
    };
    const lines = select("Route", lineOptions(plan), () => show().catch(onError));
    lines.hidden = chosen.onMap || plan.lines.length < 2;
    const layouts = choice(
      "Layout",
      all.map(({ name }, index) => [`${index}`, name]),
      (index) => {
        chosen = all[+index];
        show().catch(onError);
      },
    );
    return [lines, all.length > 1 && layouts, !plan.stationary && zoomButtons(this)];
  }

  /**
   * The strip of one of the plan's lines.
   * @param {number} line
   */
  show(line) {
    this.#use(this.#viewOf(line));
  }

  /** @param {Strip | MapView} view */
  #use(view) {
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

  /**
   * It draws at once.
   * @param {Train[]} trains
   */
  setTrains(trains) {
    this.#trains = trains;
    this.#draw();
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

  /** @param {Subject} subject */
  #find({ kind, id }) {
    if (kind === "site") return this.#siteAt(id);
    const train = kind === "train" && this.#trains.find((train) => train.name === id);
    if (train) return this.view.trainAt(train);
    const unit = this.plan.units.find(
      (unit) => unit.tier === "site" && (unit.id === id || unit.parts.includes(id)),
    );
    return unit?.sites.length ? this.view.siteAt(unit.sites[0]) : null;
  }

  /** @param {string} id */
  #siteAt(id) {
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
    cancelAnimationFrame(this.#request);
    this.#request = 0;
    if (!this.#size[0]) return;
    if (this.#dirty) {
      this.#fixed = this.view.paint(prepare(this.layers[0], ...this.#size), {
        plan: this.plan,
        condition: this.#condition,
      });
      if (this.#rescaled) this.onRescale?.();
      this.#dirty = this.#rescaled = false;
    }
    const context = prepare(this.layers[1], ...this.#size);
    this.#drawTrains(context);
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

  /** @param {Context} context */
  #drawTrains(context) {
    const { rem } = palette;
    this.#moving = [];
    const reach = [1.1 * rem, rem];
    for (const train of this.#trains) {
      const spot = this.view.trainAt(train);
      if (spot && this.view.sees(spot))
        this.#moving.push({
          kind: "train",
          id: train.name,
          train,
          reach,
          x: spot.x,
          y: spot.y,
          angle: spot.angle,
        });
    }
    const few = this.#moving.length <= FEW_TRAINS;
    const [served, lost] = [true, false].map((connected) =>
      this.#moving.filter(({ train }) => train.connected === connected),
    );
    stroke(context, palette.accent, 1, () => {
      for (const { train, x, y } of few && this.isStrip ? served : []) {
        const site = train.site && this.#siteAt(train.site);
        if (site && this.view.sees(site))
          segment(context, x, y, x + 0.9 * (site.x - x), y + 0.9 * (site.y - y));
      }
    });
    const size = (few ? (this.isStrip && this.onPick ? 2 : 1.5) : 0.8) * rem;
    if (this.isStrip && served.length * size > this.#size[0]) {
      context.fillStyle = palette.accent; // side by side their marks would hide the track, so each is a tick under it
      for (const { x, y } of served) context.fillRect(x - 0.5, y + 0.45 * rem, 1, 0.6 * rem);
    } else if (!this.isStrip && served.length > MANY_TRAINS) {
      context.fillStyle = palette.accent;
      for (const { x, y } of served) context.fillRect(x - 0.15 * rem, y - 0.15 * rem, 0.3 * rem, 0.3 * rem);
    } else {
      for (const { x, y, angle } of served) drawMark(context, "train", x, y, size, { angle, edge: few });
    }
    for (const { x, y } of lost)
      drawMark(context, "lost", x, y, Math.max(0.85 * size, 1.1 * rem), { edge: true });
    setFont(context, 0.9, 600);
    const taken =
      this.view instanceof MapView
        ? [...this.view.taken, ...(few ? this.#moving : lost).map((spot) => square(spot, 0.7 * rem))]
        : [];
    const labels = new Labels(context, few ? FEW_TRAINS : 12, taken);
    const around = this.isStrip ? NUMBER_PLACES.slice(0, 1) : NUMBER_PLACES;
    for (const { id, x, y, train } of few ? [...lost, ...served] : lost) {
      const places = around.map(([dx, dy, side]) => [x + dx * rem, y + dy * rem, side]);
      labels.place(train.label ?? id, places, train.connected ? palette.accent : palette.bad);
    }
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
