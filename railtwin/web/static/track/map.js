// The track as a map, with no tiles. A long, narrow railway is turned to fill the panel.

import { clamp, Labels, roundStep, segment, setFont, stroke, write } from "../canvas.js";
import { number } from "../format.js";
import { palette } from "../theme.js";
import { pointAt, pointsBetween } from "./geometry.js";
import { drawBreaks, drawSites } from "./scenery.js";

/** @import { Context } from "../canvas.js" */
/** @import { Point, Scene, Train } from "./track.js" */

const WORTH_TURNING = 1.4; // how much larger the railway must appear
const FINEST = 4; // pixels between the points of a route that are drawn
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

  /** @param {Server.RailwayPlan} plan */
  constructor(plan) {
    this.plan = plan;
    const { sites } = plan;
    const hops = sites.slice(1).map((site, i) => Math.hypot(site.x - sites[i].x, site.y - sites[i].y));
    this.spacing = hops.sort((a, b) => a - b)[hops.length >> 1] || sites[0].radius;
    this.radius = sites[sites.length >> 1].radius;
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
    for (const { points } of this.plan.routes) {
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
    const [x, y, , heading] = pointAt(this.plan.routes[route], km);
    return { ...this.#point(x, y), angle: -heading - this.angle + (direction < 0 ? Math.PI : 0) };
  }

  /** @param {Context} context @param {Scene} scene */
  paint(context, scene) {
    const { plan, scale } = this;
    const { rem } = palette;
    const { condition } = scene;
    const mast = this.#mast;
    const spots = plan.sites
      .map(({ radius, round }, site) => ({ site, radius: round ? radius * scale : 0, ...this.siteAt(site) }))
      .filter((spot) => this.sees(spot, spot.radius + 2 * rem));
    /** @param {Point & { radius: number }} spot */
    const disc = ({ x, y, radius }) => {
      context.moveTo(x + radius, y + mast);
      context.arc(x, y + mast, radius, 0, 2 * Math.PI);
    };
    /** @param {{ site: number }} spot */
    const isDown = ({ site }) => condition.sites[site] === "down";
    context.fillStyle = `${palette.good}20`;
    for (const spot of spots.filter((spot) => !isDown(spot) && spot.radius > 0.6 * rem)) {
      context.beginPath();
      disc(spot);
      context.fill();
    }
    stroke(context, palette.bad, 1, () => spots.filter(isDown).forEach(disc), [4, 4]);

    /** @param {number[][][]} lines */
    const trace = (lines) => () => {
      for (const points of lines) {
        let last = -Infinity;
        points.forEach(([east, north, km], i) => {
          if ((km - last) * scale < FINEST && i < points.length - 1) return;
          last = km;
          const { x, y } = this.#point(east, north);
          if (i) context.lineTo(x, y);
          else context.moveTo(x, y);
        });
      }
    };
    // Routes that share track would fill in each other's dashes, so each place is drawn on one line only.
    const drawn = new Set();
    /** @param {number[][]} stretches */
    const once = (stretches) =>
      stretches
        .map(([route, from, to]) => pointsBetween(plan.routes[route], from, to))
        .filter((points) => {
          const ends = [points[0], points[points.length - 1]].map(
            ([x, y]) => `${Math.round(x * 5)} ${Math.round(y * 5)}`,
          );
          return drawn.size < drawn.add(ends.sort().join()).size;
        });
    const gaps = plan.routes.flatMap((route, index) => route.gaps.map((gap) => [index, ...gap]));
    context.lineJoin = "round";
    const room = this.spacing * scale;
    stroke(
      context,
      palette.rail,
      mast ? 0.2 * rem : 1 / devicePixelRatio,
      trace(plan.routes.map((route) => route.points)),
    );
    drawBreaks(context, trace(once(gaps)), trace(once(condition.dark)));
    if (mast)
      stroke(context, palette.soft, 1, () =>
        spots.forEach(({ x, y }) => segment(context, x, y, x, y + mast)),
      );
    this.#stations(context);
    const targets = drawSites(context, spots, room, scene);
    this.#bearings(context);
    return targets;
  }

  /**
   * As many as can be named without crowding.
   * @param {Context} context
   */
  #stations(context) {
    const { rem } = palette;
    setFont(context, 0.8);
    const labels = new Labels(context, 40);
    for (const [name, east, north] of this.plan.stations) {
      const { x, y } = this.#point(east, north);
      if (this.sees({ x, y }) && labels.add(name, x, y + 2.6 * rem, palette.soft))
        stroke(context, palette.line, 1, () => segment(context, x, y, x, y + 2 * rem));
    }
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
  }
}
