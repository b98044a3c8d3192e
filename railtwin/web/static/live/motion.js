// Keeps trains gliding between frames. It is for the eye only: every state and figure comes from the twin.

import { clamp } from "../canvas.js";
import { breaksOf } from "../track/geometry.js";

/** @import { Train } from "../track/track.js" */

/** @typedef {Train & { reported: number, time: number, speed: number, error: number, bounds: number[] }} Moving */

// In seconds of the wall clock.
const CATCH_UP = 3;
const SETTLE = 0.8;
// In seconds of the twin's time: no train is drawn further from the twin's place for it than it runs in this.
const MOST_AHEAD = 60;
const INSIDE = 0.001; // km by which a train is kept from the edge of its stretch

/**
 * The working track around a place.
 * @param {number} km @param {number[][]} breaks
 */
const between = (km, breaks) => {
  const edges = breaks.flat();
  return [
    Math.max(0, ...edges.filter((edge) => edge <= km)),
    Math.min(...edges.filter((edge) => edge >= km)),
  ];
};

export class Motion {
  /** @type {Map<string, Moving>} */
  #trains = new Map();
  #news = [NaN, NaN]; // when the twin's time last moved on, and to what
  #clock = NaN;
  #wall = 0;
  #pace = 0;

  /** @param {Server.RailwayPlan} plan */
  constructor(plan) {
    this.plan = plan;
  }

  /** The most km that any train is drawn to move in a second. */
  get fastest() {
    let most = 0;
    for (const { speed, error } of this.#trains.values())
      most = Math.max(most, Math.abs(speed) * this.#pace + Math.abs(error) / SETTLE);
    return this.#pace && most;
  }

  freeze() {
    this.#pace = 0;
  }

  /**
   * The pace is the twin's own. One guessed from how fast frames advance would outlive a burst.
   * @param {Server.Frame} frame @param {boolean} stale @param {number} wall
   */
  take(frame, stale, wall) {
    const before = new Map(this.at(wall).map((train) => [train.name, train]));
    const time = frame.time ?? 0;
    if (time !== this.#news[1])
      this.#news = [wall - (Number.isNaN(this.#clock) ? frame.health.silent_s : 0), time];
    this.#pace = stale ? 0 : frame.pace;
    const aim = this.#aim(wall);
    if (!(Math.abs(aim - this.#clock) < CATCH_UP * this.#pace)) this.#clock = aim;
    const breaksOn = breaksOf(this.plan, frame.condition);
    this.#trains = new Map(
      frame.trains.map(([name, route, km, kmh, site, connected, number, , reason]) => {
        const old = before.get(name);
        const [speed, direction] = [kmh / 3600, Math.sign(kmh) || old?.direction || 1];
        const breaks = breaksOn(route);
        // It keeps to the stretch on which its state holds. Cut off on working track, it stands and says why.
        const stretch = connected ? between(km, breaks) : breaks.find(([from, to]) => from <= km && km <= to);
        const [from, to] = stretch
          ? [Math.min(stretch[0] + INSIDE, km), Math.max(stretch[1] - INSIDE, km)]
          : [km, km];
        const label = stretch ? number : `${number} (${reason})`;
        const reach = Math.abs(speed) * MOST_AHEAD;
        const bounds = [Math.max(from, km - reach), Math.min(to, km + reach, this.plan.routes[route].km)];
        const train = {
          name,
          label,
          route,
          km,
          reported: km,
          site,
          connected,
          time,
          speed,
          direction,
          bounds,
          error: 0,
        };
        const error = old?.route === route && this.#pace ? old.km - this.#unbounded(train) : 0;
        if (Math.abs(error) < reach) train.error = error;
        return [name, train];
      }),
    );
  }

  /**
   * Moves the trains on to a time of the wall clock, and gives them.
   * @param {number} wall
   */
  at(wall) {
    const elapsed = Math.max(wall - this.#wall, 0);
    this.#wall += elapsed;
    if (this.#pace) {
      // The clock bends towards the twin's, so that uneven frames do not show.
      const behind = this.#aim(wall) - this.#clock;
      const running = this.#aim(wall) > this.#aim(wall - elapsed) ? this.#pace : 0;
      this.#clock += elapsed > CATCH_UP / 2 ? behind : Math.max(running + behind / CATCH_UP, 0) * elapsed;
    }
    const fading = Math.exp(-elapsed / SETTLE);
    const trains = [...this.#trains.values()];
    for (const train of trains) {
      train.error *= fading;
      train.km = clamp(this.#unbounded(train), train.bounds[0], train.bounds[1]);
    }
    return trains;
  }

  /** @param {Moving} train */
  #unbounded({ reported, speed, time, error }) {
    return reported + speed * (this.#clock - time) + error;
  }

  /** @param {number} wall */
  #aim(wall) {
    const [then, time] = this.#news;
    return time + Math.min((wall - then) * this.#pace, MOST_AHEAD);
  }
}
