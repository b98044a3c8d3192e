// The track as a map, with no tiles. A long, narrow railway is turned to fill the panel.

import { clamp, roundStep, segment, square, stroke, write } from "../canvas.js";
import { number } from "../format.js";
import { palette } from "../theme.js";
import { pointAt, pointsBetween } from "./geometry.js";
import { cellColour, drawBreaks, drawSites, drawTunnels } from "./scenery.js";
import { nameStations } from "./stations.js";

/** @import { Box, Context } from "../canvas.js" */
/** @import { Point, Scene, Train } from "./track.js" */

const WORTH_TURNING = 1.4; // how much larger the railway must appear
const FINEST = 4; // pixels between the points of a line that are drawn
const MOST_CELLS = 250; // more than this in view would only be a tint along the track
const MOST_PIXELS_A_KM = 1000;

export class MapView {
  width = 0;
  height = 0;
  // The view: how it is turned, its pixels a km, and its centre.
  angle = 0;
  cos = 1;
  sin = 0;
  scale = 0;
  u = 0;
  v = 0;
  whole = { scale: 0 };
  /** @type {Box[]} The marks and labels of the scenery, as it was last painted. */
  taken = [];
  /** @type {WeakMap<number[][], number[][][]>} */
  #stretches = new WeakMap();

  /** @param {Server.RailwayPlan} plan */
  constructor(plan) {
    this.plan = plan;
    const { sites } = plan;
    const hops = sites.slice(1).map((site, i) => Math.hypot(site.x - sites[i].x, site.y - sites[i].y));
    this.spacing = hops.sort((a, b) => a - b)[hops.length >> 1] || sites[0].radius;
    this.radius = sites[sites.length >> 1].radius;
    /** The track that each site with no disc covers, such as a leaky cable. */
    this.cables = plan.lines.flatMap(({ route, cells }) =>
      cells
        .filter(({ site }) => !sites[site].round)
        .map(({ site, covers }) => ({
          site,
          lines: covers.map(([from, to]) => pointsBetween(plan.routes[route], from, to)),
        })),
    );
    this.gaps = plan.routes.flatMap((route, index) => route.gaps.map((gap) => [index, ...gap]));
  }

  /** @param {number} width @param {number} height */
  resize(width, height) {
    if (width === this.width && height === this.height) return;
    const zoomed = this.scale > this.whole.scale;
    Object.assign(this, { width, height });
    if (zoomed) return;
    const fits = [0, ...Array.from({ length: 17 }, (_, i) => ((i - 8) * Math.PI) / 16)].map((angle) =>
      this.#fitted(angle),
    );
    const best = fits.reduce((a, b) => (b.scale > a.scale ? b : a));
    this.whole = best.scale > WORTH_TURNING * fits[0].scale ? best : fits[0];
    this.fit();
  }

  /** @param {number} angle */
  #fitted(angle) {
    const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
    let [west, east, south, north] = [Infinity, -Infinity, Infinity, -Infinity];
    for (const points of this.plan.track) {
      for (const [x, y] of points) {
        const [u, v] = [x * cos - y * sin, x * sin + y * cos];
        [west, east, south, north] = [
          Math.min(west, u),
          Math.max(east, u),
          Math.min(south, v),
          Math.max(north, v),
        ];
      }
    }
    const [margin, pad] = [2 * this.radius, 4.5 * palette.rem];
    const scale = Math.min(
      (this.width - pad) / (east - west + margin),
      (this.height - pad) / (north - south + margin),
    );
    return { angle, cos, sin, scale: Math.max(scale, 1e-3), u: (west + east) / 2, v: (south + north) / 2 };
  }

  fit() {
    Object.assign(this, this.whole);
  }

  /** @param {number} factor @param {number} x @param {number} y */
  zoom(factor, x, y) {
    const scale = clamp(this.scale * factor, this.whole.scale, MOST_PIXELS_A_KM);
    if (scale === this.whole.scale) return this.fit();
    this.u += (x - this.width / 2) * (1 / this.scale - 1 / scale);
    this.v -= (y - this.height / 2) * (1 / this.scale - 1 / scale);
    this.scale = scale;
  }

  /** @param {number} dx @param {number} dy */
  pan(dx, dy) {
    this.u -= dx / this.scale;
    this.v += dy / this.scale;
  }

  /** @param {number} x @param {number} y */
  #point(x, y) {
    return {
      x: this.width / 2 + (x * this.cos - y * this.sin - this.u) * this.scale,
      y: this.height / 2 - (x * this.sin + y * this.cos - this.v) * this.scale,
    };
  }

  /** @param {Point} point */
  sees({ x, y }, margin = 0) {
    return x >= -margin && x <= this.width + margin && y >= -margin && y <= this.height + margin;
  }

  /** Where there is room, a site's mark stands on a mast, so that no train can hide it. */
  get #mast() {
    return this.spacing * this.scale > 1.8 * palette.rem ? 1.5 * palette.rem : 0;
  }

  /** @param {number} site */
  siteAt(site) {
    const { x, y } = this.#point(this.plan.sites[site].x, this.plan.sites[site].y);
    return { x, y: y - this.#mast };
  }

  /** @param {Train} train */
  trainAt({ route, km, direction }) {
    const [east, north, , heading] = pointAt(this.plan.routes[route], km);
    const { x, y } = this.#point(east, north);
    return { x, y, angle: -heading - this.angle + (direction < 0 ? Math.PI : 0) };
  }

  /** @param {Context} context @param {Scene} scene @param {() => unknown} [beneathSites] Draws a layer. */
  paint(context, scene, beneathSites) {
    const { plan, scale } = this;
    const { rem } = palette;
    const { condition } = scene;
    const mast = this.#mast;
    /** @type {(Point & { site: number, radius: number })[]} */
    const spots = [];
    plan.sites.forEach(({ x, y, radius, round }, site) => {
      const foot = this.#point(x, y);
      const reach = round ? radius * scale : 0;
      if (this.sees(foot, reach + 2 * rem)) spots.push({ site, radius: reach, x: foot.x, y: foot.y - mast });
    });
    /** @param {Point & { radius: number }} spot */
    const disc = ({ x, y, radius }) => {
      context.moveTo(x + radius, y + mast);
      context.arc(x, y + mast, radius, 0, 2 * Math.PI);
    };
    /** @param {{ site: number }} spot */
    const isDown = ({ site }) => condition.cells[site] === "unserved";
    for (const spot of spots.length > MOST_CELLS
      ? []
      : spots.filter((spot) => !isDown(spot) && spot.radius > 0.6 * rem)) {
      context.fillStyle = cellColour(condition, spot.site);
      context.beginPath();
      disc(spot);
      context.fill();
    }
    stroke(
      context,
      palette.bad,
      1,
      () => spots.filter((spot) => spot.radius > 2 && isDown(spot)).forEach(disc),
      [4, 4],
    );

    /** @param {Point[][]} lines */
    const trace = (lines) => () => {
      for (const line of lines)
        line.forEach(({ x, y }, i) => (i ? context.lineTo(x, y) : context.moveTo(x, y)));
    };
    const [track, gaps, holes] = [plan.track, this.#once(this.gaps), this.#once(condition.holes)].map(
      (lines) => this.inView(lines),
    );
    context.lineJoin = "round";
    for (const { site, lines } of mast ? this.cables.filter((cable) => !isDown(cable)) : [])
      stroke(context, cellColour(condition, site), 2 * rem, trace(this.inView(lines)));
    if (mast) drawTunnels(context, trace(this.inView(this.#once(plan.tunnels))));
    stroke(context, palette.rail, mast ? 0.2 * rem : 1 / devicePixelRatio, trace(track));
    drawBreaks(context, trace(gaps), trace(holes));
    if (mast)
      stroke(context, palette.soft, 1, () =>
        spots.forEach(({ x, y }) => segment(context, x, y, x, y + mast)),
      );
    beneathSites?.();
    this.taken = [];
    this.#bearings(context);
    const targets = drawSites(context, spots, this.spacing * scale, scene, this.taken);
    const stations = [];
    for (const [name, east, north] of plan.stations) {
      const point = this.#point(east, north);
      if (this.sees(point)) stations.push({ name, x: point.x, y: point.y });
    }
    nameStations(context, stations, this, this.taken, mast ? track : null);
    return targets;
  }

  /**
   * The pieces of some lines that may be in view, in pixels, with no more points than can be told apart.
   * @param {number[][][]} lines Each point is km east and north.
   */
  inView(lines) {
    const [pieces, margin] = [/** @type {Point[][]} */ ([]), palette.rem];
    for (const line of lines) {
      let last = this.#point(line[0][0], line[0][1]);
      let piece = null;
      for (let i = 1; i < line.length; i++) {
        const next = this.#point(line[i][0], line[i][1]);
        if (Math.abs(next.x - last.x) + Math.abs(next.y - last.y) < FINEST && i < line.length - 1) continue;
        const isOutside =
          Math.max(last.x, next.x) < -margin ||
          Math.max(last.y, next.y) < -margin ||
          Math.min(last.x, next.x) > this.width + margin ||
          Math.min(last.y, next.y) > this.height + margin;
        if (isOutside) piece = null;
        else if (piece) piece.push(next);
        else pieces.push((piece = [last, next]));
        last = next;
      }
    }
    return pieces;
  }

  /**
   * Stretches of routes as lines. Routes that share track would fill in each other's dashes, so only one is kept.
   * @param {number[][]} stretches
   */
  #once(stretches) {
    let lines = this.#stretches.get(stretches);
    if (!lines) {
      const drawn = new Set();
      lines = stretches
        .map(([route, from, to]) => pointsBetween(this.plan.routes[route], from, to))
        .filter((points) => {
          const ends = [points[0], points[points.length - 1]].map(
            ([x, y]) => `${Math.round(x * 5)} ${Math.round(y * 5)}`,
          );
          return drawn.size < drawn.add(ends.sort().join()).size;
        });
      this.#stretches.set(stretches, lines);
    }
    return lines;
  }

  /** @param {Context} context */
  #bearings(context) {
    const { rem } = palette;
    const length = roundStep((4 * rem) / this.scale);
    const [x, y, end] = [rem, this.height - rem, rem + length * this.scale];
    stroke(context, palette.soft, 1, () => {
      segment(context, x, y - 0.35 * rem, x, y);
      context.lineTo(end, y);
      context.lineTo(end, y - 0.35 * rem);
    });
    write(context, `${number(length)} km`, (x + end) / 2, y - 0.7 * rem);
    const [north, cx, cy] = [-Math.PI / 2 - this.angle, this.width - 2.4 * rem, 2.6 * rem];
    /** @param {number} angle @param {number} reach @returns {[number, number]} */
    const at = (angle, reach) => [cx + reach * rem * Math.cos(angle), cy + reach * rem * Math.sin(angle)];
    stroke(context, palette.soft, 1.2, () => {
      segment(context, ...at(north, -0.9), ...at(north, 0.9));
      for (const side of [-0.7, 0.7]) segment(context, ...at(north, 0.9), ...at(north + side, 0.45));
    });
    write(context, "N", ...at(north, 1.6));
    this.taken.push([0, y - 1.5 * rem, end + rem, this.height], square({ x: cx, y: cy }, 2.2 * rem));
  }
}
