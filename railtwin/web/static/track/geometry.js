// Where a distance along a route lies, on the map and on a strip.

import { clamp } from "../canvas.js";

const ROUNDED = 0.001; // km by which the ends of two stretches that meet may differ

/**
 * The index of the last item whose `value` is at most `limit`, or -1.
 * @template Item
 * @param {Item[]} items
 * @param {number} limit
 * @param {(item: Item) => number} value
 */
export function lastUpTo(items, limit, value) {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (value(items[middle]) <= limit) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** @param {number[]} point */
const kmOf = (point) => point[2];
/** @type {WeakMap<Server.PlanRoute, Float64Array>} Each route's points in one block, which is quicker to search. */
const packed = new WeakMap();

/**
 * East, north, the distance again, and the heading in radians.
 * @param {Server.PlanRoute} route @param {number} km
 */
export function pointAt(route, km) {
  let points = packed.get(route);
  if (!points) packed.set(route, (points = Float64Array.from(route.points.flat())));
  let low = 0;
  let high = points.length / 3 - 2;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (points[3 * middle + 2] <= km) low = middle;
    else high = middle - 1;
  }
  const at = 3 * low;
  const east = points[at + 3] - points[at];
  const north = points[at + 4] - points[at + 1];
  const length = points[at + 5] - points[at + 2];
  const share = length > 0 ? (km - points[at + 2]) / length : 0;
  return [points[at] + east * share, points[at + 1] + north * share, km, Math.atan2(north, east)];
}

/** @param {Server.PlanRoute} route @param {number} from @param {number} to */
export function pointsBetween(route, from, to) {
  const [first, last] = [from, to].map((km) => lastUpTo(route.points, km, kmOf));
  return [pointAt(route, from), ...route.points.slice(first + 1, last + 1), pointAt(route, to)];
}

/**
 * Gives, for a route, its stretches without service: its gaps, and the holes that failures leave.
 * @param {Server.RailwayPlan} plan @param {Server.ShownCondition} condition
 * @returns {(route: number) => number[][]}
 */
export function breaksOf(plan, condition) {
  /** @type {Map<number, number[][]>} */
  const holes = new Map();
  for (const [route, from, to] of condition.holes)
    holes.set(route, [...(holes.get(route) ?? []), [from, to]]);
  return (route) => [...plan.routes[route].gaps, ...(holes.get(route) ?? [])];
}

/**
 * The distance along `line` of a place on any route, or null where that route runs elsewhere.
 * @param {Server.PlanLine} line @param {number} route @param {number} km
 */
export function alongLine(line, route, km) {
  if (route === line.route) return km;
  const stretch = line.shared[route]?.find(([first, last]) => first - ROUNDED <= km && km <= last + ROUNDED);
  if (!stretch) return null;
  const [first, last, from, to] = stretch;
  return from + (to - from) * clamp((km - first) / (last - first) || 0, 0, 1);
}
