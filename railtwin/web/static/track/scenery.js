// What the map and the strip draw alike: sites, and stretches without service.

import { Labels, stroke } from "../canvas.js";
import { drawMark } from "../marks.js";
import { palette } from "../theme.js";

/** @import { Context } from "../canvas.js" */
/** @import { Point, Scene, Target } from "./track.js" */

/**
 * Crowded sites shrink to dots, but one in trouble never does.
 * @param {Context} context
 * @param {(Point & { site: number })[]} spots
 * @param {number} room
 * @param {Scene} scene
 * @returns {Target[]}
 */
export function drawSites(context, spots, room, { plan, condition }) {
  const { rem } = palette;
  const size = Math.min(1.25 * rem, 0.8 * room);
  const troubled = spots.filter(({ site }) => condition.sites[site]);
  const working = spots.filter(({ site }) => !condition.sites[site]);
  context.fillStyle = palette.good;
  for (const { x, y } of working) {
    if (size > 0.7 * rem) drawMark(context, "ok", x, y, size, { edge: true });
    else context.fillRect(x - 0.1 * rem, y - 0.1 * rem, 0.2 * rem, 0.2 * rem);
  }
  for (const { site, x, y } of troubled) {
    drawMark(context, condition.sites[site], x, y, Math.max(1.15 * size, rem), { edge: true });
  }
  const labels = new Labels(context, 120);
  for (const { site, x, y } of room > 1.8 * rem ? [...troubled, ...working] : troubled) {
    labels.add(
      plan.sites[site].id,
      x,
      y - 1.4 * rem,
      condition.sites[site] === "down" ? palette.bad : palette.soft,
    );
  }
  return spots.map(({ site, x, y }) => ({
    kind: "site",
    id: plan.sites[site].id,
    site,
    x,
    y,
    reach: [rem, rem],
  }));
}

/**
 * A gap is dotted and a failure is dashed, so that the two differ by more than colour.
 * @param {Context} context @param {() => unknown} traceGaps @param {() => unknown} traceDark
 */
export function drawBreaks(context, traceGaps, traceDark) {
  const { rem } = palette;
  stroke(context, palette.panel, 0.4 * rem, traceGaps);
  stroke(context, palette.soft, 0.25 * rem, traceGaps, [0.15 * rem, 0.25 * rem]);
  stroke(context, palette.badWash, 0.9 * rem, traceDark);
  stroke(context, palette.bad, 0.45 * rem, traceDark, [0.6 * rem, 0.25 * rem]);
}
