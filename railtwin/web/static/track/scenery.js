// What the map and the strip draw alike: sites, and stretches without service.

import { Labels, square, stroke } from "../canvas.js";
import { drawDots, drawMark } from "../marks.js";
import { palette } from "../theme.js";

/** @import { Box, Context } from "../canvas.js" */
/** @import { Point, Scene, Target } from "./track.js" */

const MOST_MARKS = 250; // more sites than this in view are dots
const FEW = 12; // more sites in trouble than this are not named until they can be told apart

/**
 * Crowded sites shrink to dots and then vanish, but one in trouble never does.
 * @param {Context} context
 * @param {(Point & { site: number })[]} spots
 * @param {number} room
 * @param {Scene} scene
 * @param {Box[]} [taken] Where no label may go. The marks and labels of the sites are added to it.
 * @returns {Target[]}
 */
export function drawSites(context, spots, room, { plan, condition }, taken = []) {
  const { rem } = palette;
  const size = Math.min(1.25 * rem, 0.8 * room);
  const marked = size > 0.7 * rem && spots.length <= MOST_MARKS;
  const troubled = spots.filter(({ site }) => condition.sites[site]);
  const working = room < 0.3 * rem ? [] : spots.filter(({ site }) => !condition.sites[site]);
  context.fillStyle = palette.good;
  if (marked) for (const { x, y } of working) drawMark(context, "ok", x, y, size, { edge: true });
  else drawDots(context, working, 0.2 * rem);
  for (const { site, x, y } of troubled) {
    drawMark(context, condition.sites[site], x, y, Math.max(1.15 * size, rem), { edge: true });
  }
  for (const spot of marked ? spots : troubled) taken.push(square(spot, 0.6 * rem));
  const labels = new Labels(context, room < 0.3 * rem && troubled.length > FEW ? 0 : 120, taken);
  for (const { site, x, y } of marked && room > 1.8 * rem ? [...troubled, ...working] : troubled) {
    labels.add(
      plan.sites[site].id,
      x,
      y - 1.4 * rem,
      condition.sites[site] === "down" ? palette.bad : palette.soft,
    );
  }
  const reach = [rem, rem];
  return spots.map(({ site, x, y }) => ({
    kind: "site",
    id: plan.sites[site].id,
    site,
    x,
    y,
    reach,
  }));
}

/** @param {Context} context @param {() => unknown} trace */
export const drawTunnels = (context, trace) => stroke(context, `${palette.soft}73`, 0.8 * palette.rem, trace);

/**
 * A gap is dotted and a failure is dashed, so that the two differ by more than colour.
 * @param {Context} context @param {() => unknown} traceGaps @param {() => unknown} traceHoles
 */
export function drawBreaks(context, traceGaps, traceHoles) {
  const { rem } = palette;
  stroke(context, palette.panel, 0.4 * rem, traceGaps);
  stroke(context, palette.soft, 0.25 * rem, traceGaps, [0.15 * rem, 0.25 * rem]);
  stroke(context, palette.badWash, 0.9 * rem, traceHoles);
  stroke(context, palette.bad, 0.45 * rem, traceHoles, [0.6 * rem, 0.25 * rem]);
}

/**
 * The wash of a cell that gives service. It is green only if a train can join it.
 * @param {Server.ShownCondition} condition @param {number} site
 */
export const cellColour = ({ cells }, site) => (cells[site] ? `${palette.warning}48` : `${palette.good}24`);
