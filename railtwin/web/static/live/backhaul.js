// The backhaul's links and hubs, with its cuts: in arcs over the strip, or on the map.

import { Labels, setFont, stroke } from "../canvas.js";
import { drawMark } from "../marks.js";
import { palette } from "../theme.js";
import { MapView } from "../track/map.js";
import { LowStrip } from "../track/strip.js";

/** @import { Context } from "../canvas.js" */
/** @import { Point, Scene, Target } from "../track/track.js" */

/** @typedef {(Point | null)[]} Spots Where each node is drawn, if it is. */

const MOST_HOPS = 4; // from a hub to the nearest site

/**
 * A hub has no place of its own, so it stands amid its neighbours, moved by `lift`.
 * @param {Server.BackhaulGraph} graph
 * @param {{ siteAt(site: number): Point | null }} view
 * @param {(middle: Point, hops: number) => Point} lift
 */
function place({ nodes, links }, view, lift) {
  const spots = nodes.map(({ site }) => (site === null ? null : view.siteAt(site)));
  /** @type {Point[]} */
  const hubs = [];
  for (let hops = 1; hops <= MOST_HOPS; hops++) {
    /** @type {Map<number, Point[]>} */
    const beside = new Map();
    for (const [one, other] of links)
      for (const [hub, spot] of /** @type {const} */ ([
        [one, spots[other]],
        [other, spots[one]],
      ]))
        if (spot && !spots[hub] && nodes[hub].site === null)
          beside.set(hub, [...(beside.get(hub) ?? []), spot]);
    for (const [hub, points] of beside) {
      /** @param {"x" | "y"} axis */
      const mean = (axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length;
      const spot = lift({ x: mean("x"), y: mean("y") }, hops);
      while (hubs.some(({ x, y }) => Math.hypot(x - spot.x, y - spot.y) < 2 * palette.rem))
        spot.x += 4 * palette.rem;
      hubs.push((spots[hub] = spot));
    }
  }
  return spots;
}

/**
 * Draws the links, the hubs and the gateways, and gives what can be pointed at.
 * @param {Context} context
 * @param {Server.BackhaulGraph} graph
 * @param {Spots} spots
 * @param {Server.ShownCondition} condition
 * @param {(one: Point, other: Point, earlier: number) => Point} bend
 *   How far the middle of a link is moved, when so many `earlier` ones join the same nodes.
 * @param {(point: Point) => boolean} sees
 */
function draw(context, { nodes, links }, spots, { elements }, bend, sees) {
  const { rem } = palette;
  /** @type {Map<string, number>} */
  const joined = new Map();
  const arcs = links.flatMap(([from, to, id]) => {
    const [one, other] = [spots[from], spots[to]];
    if (!one || !other) return [];
    const earlier = joined.get(`${from} ${to}`) ?? 0;
    joined.set(`${from} ${to}`, earlier + 1);
    const by = bend(one, other, earlier);
    const middle = { x: (one.x + other.x) / 2 + by.x, y: (one.y + other.y) / 2 + by.y };
    return [{ id, one, other, by, middle, state: id ? elements[id] : undefined }];
  });
  /** @param {boolean} cut */
  const trace = (cut) => () => {
    for (const { one, other, by, middle } of arcs.filter(({ state }) => (state === "down") === cut)) {
      context.moveTo(one.x, one.y);
      context.quadraticCurveTo(middle.x + by.x, middle.y + by.y, other.x, other.y);
    }
  };
  stroke(context, palette.accent, 1.5, trace(false));
  stroke(context, palette.bad, 2.5, trace(true), [6, 4]);

  setFont(context, 0.88, 600);
  const labels = new Labels(context);
  /** @type {Target[]} */
  const targets = [];
  /** @param {string} id @param {Point} point @param {number} row */
  const offer = (id, { x, y }, row) =>
    targets.push({ kind: "element", id, x, y, row, reach: [0.7 * rem, 0.7 * rem], behind: true });
  for (const { id, one, other, middle, state } of arcs) {
    if (!id || !sees(middle)) continue;
    if (state || Math.hypot(one.x - other.x, one.y - other.y) > 2 * rem) offer(id, middle, -1);
    if (!state) continue;
    drawMark(context, state, middle.x, middle.y, 1.1 * rem, { edge: true });
    if (state === "down") labels.add(`${id} is cut`, middle.x, middle.y - 1.2 * rem, palette.bad);
  }
  nodes.forEach(({ name, site, gateway, elements: own }, index) => {
    const spot = spots[index];
    if (!spot || !sees(spot)) return;
    const { x, y } = spot;
    if (site !== null) {
      if (gateway) labels.add("Gateway", x, y - 2.7 * rem, palette.accent);
      return;
    }
    const half = (0.6 * Math.max(own.length, 1) + 0.3) * rem;
    context.fillStyle = palette.inset;
    stroke(context, palette.ink, 1, () => {
      context.roundRect(x - half, y - 0.8 * rem, 2 * half, 1.6 * rem, 0.25 * rem);
      context.fill();
    });
    own.forEach((id, i) => {
      const at = { x: x + (i - (own.length - 1) / 2) * 1.2 * rem, y };
      drawMark(context, elements[id] ?? "ok", at.x, y, rem);
      offer(id, at, -2);
    });
    labels.add(`${gateway ? "Gateway" : "Hub"} ${name}`, x, y - 1.5 * rem, palette.ink);
  });
  return targets;
}

export class BackhaulStrip extends LowStrip {
  /** @param {Server.RailwayPlan} plan @param {Server.PlanLine} line @param {Server.BackhaulGraph} graph */
  constructor(plan, line, graph) {
    super(plan, line);
    this.graph = graph;
  }

  /** @param {Context} context @param {Scene} scene */
  paint(context, scene) {
    const { rem } = palette;
    const room = this.siteY - 3 * rem;
    const spots = place(this.graph, this, ({ x }, hops) => ({ x, y: 3 * rem + (0.3 * room) / hops ** 2 }));
    /** @type {Parameters<typeof draw>[4]} */
    const bend = (one, other, earlier) => ({
      x: 0,
      y:
        -Math.min(one.y === other.y ? 0.3 * Math.abs(one.x - other.x) : 0, 0.55 * room) - 1.4 * rem * earlier,
    });
    context.save();
    context.beginPath();
    context.rect(this.left - rem, 0, this.right, this.height);
    context.clip();
    const links = draw(context, this.graph, spots, scene.condition, bend, (point) => this.sees(point));
    context.restore();
    return [...super.paint(context, scene), ...links];
  }
}

export class BackhaulMap extends MapView {
  /** @param {Server.RailwayPlan} plan @param {Server.BackhaulGraph} graph */
  constructor(plan, graph) {
    super(plan);
    this.graph = graph;
  }

  /** @param {Context} context @param {Scene} scene */
  paint(context, scene) {
    const spots = place(this.graph, this, ({ x, y }) => ({ x, y: y - 3 * palette.rem }));
    /** @type {Parameters<typeof draw>[4]} */
    const bend = (one, other, earlier) => ({
      x: 0.12 * earlier * (one.y - other.y),
      y: 0.12 * earlier * (other.x - one.x),
    });
    const sites = super.paint(context, scene);
    return [
      ...sites,
      ...draw(context, this.graph, spots, scene.condition, bend, (point) => this.sees(point)),
    ];
  }
}
