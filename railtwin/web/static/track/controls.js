// The mouse and the keyboard on a track.

import { clamp } from "../canvas.js";

/** @import { Subject, Target, Track } from "./track.js" */

/** @param {Subject} a @param {Subject | null} b */
const same = (a, b) => a.kind === b?.kind && a.id === b.id;

/**
 * What is under a point: the nearest thing in reach, and a unit only where none of its parts is.
 * @param {Target[]} targets @param {number} x @param {number} y
 */
function under(targets, x, y) {
  /** @param {Target} target */
  const distance = (target) => Math.hypot(target.x - x, target.y - y) + (target.behind ? 1e6 : 0);
  return targets
    .filter(
      (target) => Math.abs(target.x - x) <= target.reach[0] && Math.abs(target.y - y) <= target.reach[1],
    )
    .reduce(
      (best, target) => (!best || distance(target) < distance(best) ? target : best),
      /** @type {Target | null} */ (null),
    );
}

/**
 * The next thing in a direction. Left and right keep to one kind; up and down change it.
 * @param {Target[]} targets @param {Target} from @param {number[]} direction @param {boolean} inRows
 */
function step(targets, from, [dx, dy], inRows) {
  const stops = targets.filter((target) => target.kind !== "element" || target.behind);
  /** @param {Target} target */
  const rowOf = (target) => (inRows ? (target.row ?? target.y) : target.kind === "site" ? 0 : 1);
  /** @param {Target[]} found */
  const nearest = (found) => found.sort((a, b) => Math.abs(a.x - from.x) - Math.abs(b.x - from.x))[0];
  if (dx) {
    const row = stops.filter((target) => rowOf(target) === rowOf(from));
    if (inRows || from.kind === "train") row.sort((a, b) => a.x - b.x);
    return row[row.findIndex((target) => same(target, from)) + dx];
  }
  const rows = [...new Set(stops.map(rowOf))].sort((a, b) => a - b);
  const row = rows[clamp(rows.indexOf(rowOf(from)) + dy, 0, rows.length - 1)];
  return nearest(stops.filter((target) => rowOf(target) === row));
}

/** @type {Record<string, number[] | undefined>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** @param {HTMLElement} stage @param {Track} track */
export function control(stage, track) {
  /** @param {MouseEvent} event @returns {[number, number]} */
  const place = (event) => {
    const box = stage.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };
  /** @type {{ at: number[], moved: boolean } | null} */
  let drag = null;

  stage.onpointerdown = (event) => {
    if (event.button === 0) drag = { at: place(event), moved: false };
  };
  stage.onpointermove = (event) => {
    const [x, y] = place(event);
    if (!event.buttons) drag = null;
    if (drag && (drag.moved || Math.hypot(x - drag.at[0], y - drag.at[1]) > 4)) {
      stage.setPointerCapture(event.pointerId);
      track.pan(x - drag.at[0], y - drag.at[1]);
      drag = { at: [x, y], moved: true };
    } else {
      track.point(under(track.targets(), x, y));
    }
  };
  stage.onpointerup = (event) => {
    const target = drag && !drag.moved && under(track.targets(), ...place(event));
    drag = null;
    if (target) track.pick(target);
  };
  stage.onpointerleave = stage.onblur = () => track.point(null);
  stage.addEventListener(
    "wheel",
    (event) => {
      if (!track.wheelZooms && !event.ctrlKey) return;
      event.preventDefault();
      track.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), ...place(event));
    },
    { passive: false },
  );

  stage.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const targets = track.targets();
    const from = track.pointed && targets.find((target) => same(target, track.pointed));
    const arrow = ARROWS[event.key];
    if (arrow && event.shiftKey) track.pan(-100 * arrow[0], -100 * arrow[1]);
    else if (arrow) track.walkTo((from ? step(targets, from, arrow, track.isStrip) : targets[0]) ?? from);
    else if (from && (event.key === "Enter" || event.key === " ")) track.pick(from);
    else if (event.key === "+" || event.key === "=") track.zoom(2, from?.x, from?.y);
    else if (event.key === "-") track.zoom(0.5, from?.x, from?.y);
    else if (event.key === "0") track.fit();
    else return;
    event.preventDefault();
  };
}
