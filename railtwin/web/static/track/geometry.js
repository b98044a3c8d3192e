// Where a distance along a route lies, on the map and on a strip.

import { clamp } from "../canvas.js";

/**
 * The index of the last item whose `value` is at most `limit`, or -1.
 * @template Item
 * @param {Item[]} items
 * @param {number} limit
 * @param {(item: Item) => number} value
 */
export function lastUpTo(items, limit, value) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (value(items[middle]) <= limit) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/**
 * East, north, the distance again, and the heading in radians.
 * @param {Server.PlanRoute} route @param {number} km
 */
export function pointAt({ points }, km) {
  const index = clamp(
    lastUpTo(points, km, (point) => point[2]),
    0,
    points.length - 2,
  );
  const [[x0, y0, from], [x1, y1, to]] = [points[index], points[index + 1]];
  const share = to > from ? (km - from) / (to - from) : 0;
  return [x0 + (x1 - x0) * share, y0 + (y1 - y0) * share, km, Math.atan2(y1 - y0, x1 - x0)];
}

/** @param {Server.PlanRoute} route @param {number} from @param {number} to */
export function pointsBetween(route, from, to) {
  const [first, last] = [from, to].map((km) => lastUpTo(route.points, km, (point) => point[2]));
  return [pointAt(route, from), ...route.points.slice(first + 1, last + 1), pointAt(route, to)];
}

/**
 * The distance along `line` of a place on any route, or null where that route runs elsewhere.
 * @param {Server.RailwayPlan} plan @param {Server.PlanLine} line @param {number} route @param {number} km
 */
export function alongLine(plan, line, route, km) {
  if (route === line.route) return km;
  const samples = line.shared[route];
  if (!samples) return null;
  const place = clamp(km / plan.routes[route].km, 0, 1) * (samples.length - 1);
  const index = Math.min(Math.floor(place), samples.length - 2);
  const [from, to] = [samples[index], samples[index + 1]];
  return from === null || to === null ? null : from + (to - from) * (place - index);
}
