// The backhaul's links and hubs, with its cuts: in arcs over the strip, or on the map.

import { Labels, setFont, stroke } from "../canvas.js";
import { drawMark } from "../marks.js";
import { palette } from "../theme.js";
import { MapView } from "../track/map.js";
import { LowStrip } from "../track/strip.js";

/** @import { Box, Context } from "../canvas.js" */
/** @import { Point, Scene, Target } from "../track/track.js" */

/** @typedef {(Point | null)[]} Spots Where each node is drawn, if it is. */

const MANY_LINKS = 250; // more than this are hairlines
const FEW_GATEWAYS = 12; // more than this in view are only ringed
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
  for (let hops = 1; hops <= MOST_HOPS && nodes.some(({ site }, i) => site === null && !spots[i]); hops++) {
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

/** @typedef {(one: Point, other: Point, earlier: number) => Point} Bend
 *   How far the middle of a link is moved, when so many `earlier` ones join the same nodes. */

/**
 * The links that may pass through the view, each with its curve and its state.
 * @param {Server.BackhaulGraph} graph @param {Spots} spots @param {Server.ShownCondition} condition
 * @param {Bend} bend @param {number} width
 */
function arcsOf({ links }, spots, { elements }, bend, width) {
  /** @type {Map<number, number>} */
  const joined = new Map();
  return links.flatMap(([from, to, id]) => {
    const [one, other] = [spots[from], spots[to]];
    if (!one || !other || Math.max(one.x, other.x) < 0 || Math.min(one.x, other.x) > width) return [];
    const pair = from * spots.length + to;
    const earlier = joined.get(pair) ?? 0;
    joined.set(pair, earlier + 1);
    const by = bend(one, other, earlier);
    const middle = { x: (one.x + other.x) / 2 + by.x, y: (one.y + other.y) / 2 + by.y };
    return [{ id, one, other, by, middle, state: id ? elements[id] : undefined }];
  });
}

/** @param {Context} context @param {ReturnType<typeof arcsOf>} arcs */
function drawLinks(context, arcs) {
  /** @param {boolean} cut */
  const trace = (cut) => () => {
    for (const { one, other, by, middle } of arcs.filter(({ state }) => (state === "down") === cut)) {
      context.moveTo(one.x, one.y);
      context.quadraticCurveTo(middle.x + by.x, middle.y + by.y, other.x, other.y);
    }
  };
  stroke(context, palette.accent, arcs.length > MANY_LINKS ? 1 / devicePixelRatio : 1.5, trace(false));
  stroke(context, palette.bad, 2.5, trace(true), [6, 4]);
}

/**
 * Draws the cuts, the hubs and the gateways, and gives what can be pointed at.
 * @param {Context} context @param {Server.BackhaulGraph} graph @param {Spots} spots
 * @param {ReturnType<typeof arcsOf>} arcs @param {Server.ShownCondition} condition
 * @param {{ sees(point: Point): boolean, taken?: Box[] }} view
 */
function drawNodes(context, { nodes }, spots, arcs, { elements }, view) {
  const { rem } = palette;
  setFont(context, 0.88, 600);
  const labels = new Labels(context, 80, view.taken);
  const gateways = spots.filter((spot, index) => spot && nodes[index].gateway && view.sees(spot));
  /** @type {Target[]} */
  const targets = [];
  /** @param {string} id @param {Point} point @param {number} row */
  const offer = (id, { x, y }, row) =>
    targets.push({ kind: "element", id, x, y, row, reach: [0.7 * rem, 0.7 * rem], behind: true });
  for (const { id, one, other, middle, state } of arcs) {
    if (!id || !view.sees(middle)) continue;
    if (state || Math.hypot(one.x - other.x, one.y - other.y) > 2 * rem) offer(id, middle, -1);
    if (!state) continue;
    drawMark(context, state, middle.x, middle.y, 1.1 * rem, { edge: true });
    if (state === "down") labels.add(`${id} is cut`, middle.x, middle.y - 1.2 * rem, palette.bad);
  }
  nodes.forEach(({ name, site, gateway, elements: own }, index) => {
    const spot = spots[index];
    if (!spot || !view.sees(spot)) return;
    const { x, y } = spot;
    if (site !== null) {
      if (!gateway) return;
      const isRoomy = gateways.length <= FEW_GATEWAYS;
      stroke(context, palette.ink, 1, () => context.arc(x, y, (isRoomy ? 0.8 : 0.4) * rem, 0, 2 * Math.PI));
      if (isRoomy) labels.add("Gateway", x, y - 2.7 * rem, palette.ink);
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
    /** @type {Bend} */
    const bend = (one, other, earlier) => ({
      x: 0,
      y:
        -Math.min(one.y === other.y ? 0.3 * Math.abs(one.x - other.x) : 0, 0.55 * room) - 1.4 * rem * earlier,
    });
    context.save();
    context.beginPath();
    context.rect(this.left - rem, 0, this.right, this.height);
    context.clip();
    const arcs = arcsOf(this.graph, spots, scene.condition, bend, this.right + rem);
    drawLinks(context, arcs);
    const links = drawNodes(context, this.graph, spots, arcs, scene.condition, this);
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
    /** @type {Bend} */
    const bend = (one, other, earlier) => ({
      x: 0.12 * earlier * (one.y - other.y),
      y: 0.12 * earlier * (other.x - one.x),
    });
    const arcs = arcsOf(this.graph, spots, scene.condition, bend, this.width);
    const sites = super.paint(context, scene, () => drawLinks(context, arcs));
    return [...sites, ...drawNodes(context, this.graph, spots, arcs, scene.condition, this)];
  }
}
