// The trains on a map or a strip: arrows with their numbers or, where they are many, dots or ticks.

import { Labels, segment, setFont, square, stroke } from "../canvas.js";
import { drawDots, drawMark } from "../marks.js";
import { palette } from "../theme.js";
import { MapView } from "./map.js";

/** @import { Context } from "../canvas.js" */
/** @import { Target, Track, Train } from "./track.js" */

const FEW_TRAINS = 60;
const MANY_TRAINS = 250; // on a map, their arrows would hide the track, so each is a dot
// Where a train's number may stand on the map, in rem from it, and on which side of that point.
const NUMBER_PLACES = [
  [0, 1.5, 0],
  [1.1, 0, 1],
  [-1.1, 0, -1],
  [0, -1.4, 0],
];

/**
 * Draws those in view, and gives them as things to point at.
 * @param {Context} context @param {Track} track @param {Train[]} trains @param {number} width
 */
export function drawTrains(context, track, trains, width) {
  const { rem } = palette;
  const { view, isStrip } = track;
  /** @type {(Target & { train: Train, angle: number })[]} */
  const shown = [];
  const reach = [1.1 * rem, rem];
  for (const train of trains) {
    const spot = view.trainAt(train);
    if (spot && view.sees(spot))
      shown.push({
        kind: "train",
        id: train.name,
        train,
        reach,
        x: spot.x,
        y: spot.y,
        angle: spot.angle,
      });
  }
  const few = shown.length <= FEW_TRAINS;
  const [served, lost] = [true, false].map((connected) =>
    shown.filter(({ train }) => train.connected === connected),
  );
  stroke(context, palette.accent, 1, () => {
    for (const { train, x, y } of few && isStrip ? served : []) {
      const site = train.site && track.siteAt(train.site);
      if (site && view.sees(site)) segment(context, x, y, x + 0.9 * (site.x - x), y + 0.9 * (site.y - y));
    }
  });
  const size = (few ? (isStrip && track.onPick ? 2 : 1.5) : 0.8) * rem;
  if (isStrip && served.length * size > width) {
    context.fillStyle = palette.accent; // side by side their marks would hide the track, so each is a tick under it
    for (const { x, y } of served) context.fillRect(x - 0.5, y + 0.45 * rem, 1, 0.6 * rem);
  } else if (!isStrip && served.length > MANY_TRAINS) {
    context.fillStyle = palette.accent;
    drawDots(context, served, 0.3 * rem);
    track.markFaultsAgain(context);
  } else {
    for (const { x, y, angle } of served) drawMark(context, "train", x, y, size, { angle, edge: few });
  }
  for (const { x, y } of lost)
    drawMark(context, "lost", x, y, Math.max(0.85 * size, 1.1 * rem), { edge: true });
  setFont(context, 0.9, 600);
  const taken =
    view instanceof MapView
      ? [...view.taken, ...(few ? shown : lost).map((spot) => square(spot, 0.7 * rem))]
      : [];
  const labels = new Labels(context, few ? FEW_TRAINS : 12, taken);
  const around = isStrip ? NUMBER_PLACES.slice(0, 1) : NUMBER_PLACES;
  for (const { id, x, y, train } of few ? [...lost, ...served] : lost) {
    const places = around.map(([dx, dy, side]) => [x + dx * rem, y + dy * rem, side]);
    labels.place(train.label ?? id, places, train.connected ? palette.accent : palette.bad);
  }
  return shown;
}
