// Keeps trains gliding between frames. It is for the eye only: every state and figure comes from the twin.

import { clamp } from "../canvas.js";

/** @import { Train } from "../track/track.js" */

/** @typedef {Train & { time: number, speed: number, error: number }} Moving */

// In seconds of the wall clock.
const CATCH_UP = 3;
const SETTLE = 0.8;
const MOST_AHEAD = 60; // how long a train is drawn onward with no news, in real time
const PACE_WINDOW = 6;

export class Motion {
  /** @type {Map<string, Moving>} */
  #trains = new Map();
  /** @type {number[][]} */
  #news = []; // [wall, twin's time], for each recent frame whose time had moved on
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

  /** @param {Server.Frame} frame @param {boolean} stale @param {number} wall */
  take(frame, stale, wall) {
    const before = new Map(this.at(wall).map((train) => [train.name, train]));
    const time = frame.time ?? 0;
    if (time !== this.#news.at(-1)?.[1]) {
      const age = this.#news.length ? 0 : frame.health.silent_s;
      this.#news = [...this.#news.filter(([then]) => wall - then < PACE_WINDOW), [wall - age, time]];
    }
    this.#pace = stale ? 0 : this.#paceOf(frame);
    const aim = this.#aim(wall);
    const jumped =
      Number.isNaN(this.#clock) || Math.abs(aim - this.#clock) > MOST_AHEAD + CATCH_UP * this.#pace;
    if (jumped || !this.#pace) this.#clock = aim;
    this.#trains = new Map(
      frame.trains.map(([name, route, km, kmh, site, connected, label]) => {
        const old = before.get(name);
        const [speed, direction] = [kmh / 3600, Math.sign(kmh) || old?.direction || 1];
        const train = { name, label, route, km, site, connected, time, speed, direction, error: 0 };
        if (old?.route === route && this.#pace && !jumped) train.error = old.km - this.#place(train);
        return [name, train];
      }),
    );
  }

  /** @param {number} wall */
  at(wall) {
    const elapsed = Math.max(wall - this.#wall, 0);
    this.#wall += elapsed;
    if (this.#pace) {
      // The clock bends towards the twin's and never jumps, so that uneven frames do not show.
      const behind = this.#aim(wall) - this.#clock;
      const running = this.#aim(wall) > this.#aim(wall - elapsed) ? this.#pace : 0;
      this.#clock += elapsed > CATCH_UP / 2 ? behind : Math.max(running + behind / CATCH_UP, 0) * elapsed;
    }
    return [...this.#trains.values()].map((train) => {
      train.error *= Math.exp(-elapsed / SETTLE);
      return { ...train, km: this.#place(train) };
    });
  }

  /** @param {Moving} train */
  #place({ route, km, speed, time, error }) {
    return clamp(km + speed * (this.#clock - time) + error, 0, this.plan.routes[route].km);
  }

  /** @param {number} wall */
  #aim(wall) {
    const [then, time] = this.#news[this.#news.length - 1];
    return time + Math.min((wall - then) * this.#pace, Math.max(MOST_AHEAD, CATCH_UP * this.#pace));
  }

  /**
   * A recording may be sent to a live twin faster than real time.
   * @param {Server.Frame} frame
   */
  #paceOf(frame) {
    if (frame.pace !== 1 || this.#news.length < 4) return frame.pace;
    const rates = this.#news
      .slice(1)
      .map(([wall, time], i) => (time - this.#news[i][1]) / (wall - this.#news[i][0]));
    const usual = rates.sort((a, b) => a - b)[rates.length >> 1];
    return usual > 3 ? usual : 1;
  }
}
