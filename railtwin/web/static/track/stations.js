// The names of stations on the map: the busiest first, and as many as have room.

import { Labels, segment, setFont, stroke } from "../canvas.js";
import { palette } from "../theme.js";

/** @import { Box, Context } from "../canvas.js" */
/** @import { Point } from "./track.js" */

const MOST = 30;
const MOST_TRIED = 90;
// Where a name may stand, in rem from its station, and on which side of that point.
const BESIDE = [
  [0.4, 0, 1],
  [-0.4, 0, -1],
  [0, 0.9, 0],
  [0, -0.9, 0],
];
const APART = [
  [0, 2.9, 0],
  [-1.6, 2.6, -1],
  [1.6, 2.6, 1],
  [-2.8, 0, -1],
  [2.8, 0, 1],
  [1.8, -2.6, 1],
  [-1.8, -2.6, -1],
];

/** @param {Box} box @param {Point[]} line */
function crosses([left, top, right, bottom], line) {
  return line.some((b, i) => {
    const a = line[i - 1] ?? b;
    if (Math.max(a.x, b.x) < left || Math.min(a.x, b.x) > right) return false;
    if (Math.max(a.y, b.y) < top || Math.min(a.y, b.y) > bottom) return false;
    const [dx, dy] = [b.x - a.x, b.y - a.y];
    const offset = dx * ((top + bottom) / 2 - a.y) - dy * ((left + right) / 2 - a.x);
    return 2 * Math.abs(offset) <= Math.abs(dx) * (bottom - top) + Math.abs(dy) * (right - left);
  });
}

/**
 * @param {Context} context
 * @param {(Point & { name: string })[]} stations Those in view.
 * @param {{ width: number, height: number }} view
 * @param {Box[]} taken
 * @param {Point[][] | null} track Given where trains are large: names then keep off it, at the end of a leader.
 */
export function nameStations(context, stations, { width, height }, taken, track) {
  const { rem } = palette;
  setFont(context, 0.85);
  const labels = new Labels(context, MOST, taken);
  const apart = (track ? 2.5 : 5.5) * rem;
  /** @param {Box} box */
  const suits = (box) =>
    box[0] > 0 &&
    box[1] > 0 &&
    box[2] < width &&
    box[3] < height &&
    !track?.some((line) => crosses(box, line));
  /** @type {Point[]} */
  const named = [];
  let tried = 0;
  for (const station of stations) {
    const { name, x, y } = station;
    if (named.some((other) => (other.x - x) ** 2 + (other.y - y) ** 2 < apart ** 2)) continue;
    if (labels.isFull || tried++ > MOST_TRIED) break;
    const places = (track ? APART : BESIDE).map(([dx, dy, side]) => [x + dx * rem, y + dy * rem, side]);
    const place = labels.place(name, places, track ? palette.soft : palette.ink, suits);
    if (!place) continue;
    named.push(station);
    if (track)
      stroke(context, `${palette.soft}90`, 1, () =>
        segment(context, x, y, x + 0.88 * (place[0] - x), y + (place[2] ? 0.95 : 0.8) * (place[1] - y)),
      );
    context.fillStyle = palette.panel;
    stroke(context, palette.ink, 1.2, () => {
      context.arc(x, y, 0.2 * rem, 0, 2 * Math.PI);
      context.fill();
    });
  }
}
