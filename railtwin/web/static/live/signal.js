// The signal's level over the strip: as designed, and without the sites that give no service now.

import { get } from "../api.js";
import { clamp, segment, setFont, stroke, ticks, write } from "../canvas.js";
import { messageOf } from "../dom.js";
import { palette } from "../theme.js";
import { lastUpTo } from "../track/geometry.js";
import { LowStrip } from "../track/strip.js";

/** @import { Context } from "../canvas.js" */
/** @import { Scene } from "../track/track.js" */

// In dB about the level that is needed. The peaks at the masts say little.
const BELOW = 25;
const ABOVE = 50;

export class SignalStrip extends LowStrip {
  /** @type {Server.SignalLevels | null} */
  #levels = null;
  #message = "";
  /** @type {string | null} The cells that the levels were asked for. */
  #asked = null;

  /** @param {Server.RailwayPlan} plan @param {Server.PlanLine} line @param {() => unknown} repaint */
  constructor(plan, line, repaint) {
    super(plan, line);
    this.repaint = repaint;
  }

  /** @param {string} cells */
  async #load(cells) {
    [this.#asked, this.#message] = [cells, "Working out the levels…"];
    const found = await get("signal", { route: this.line.route }).catch(messageOf);
    if (cells !== this.#asked) return;
    [this.#levels, this.#message] = typeof found === "string" ? [null, found] : [found, ""];
    this.repaint();
  }

  /** @param {Context} context @param {Scene} scene */
  paint(context, scene) {
    const cells = JSON.stringify(scene.condition.cells);
    if (cells !== this.#asked) this.#load(cells);
    if (this.#levels) this.#chart(context, this.#levels);
    write(context, this.#message, (this.left + this.right) / 2, palette.rem);
    return super.paint(context, scene);
  }

  /** @param {Context} context @param {Server.SignalLevels} levels */
  #chart(context, { km, designed, now, required, tunnels }) {
    const { rem } = palette;
    const [top, foot] = [2.2 * rem, this.ceiling];
    const [low, high] = [required - BELOW, required + ABOVE];
    /** @param {number | null} level */
    const y = (level) => foot - ((clamp(level ?? low, low, high) - low) / (high - low)) * (foot - top);
    const [first, last] = [this.from, this.to].map((end) => lastUpTo(km, end, (at) => at));
    /** @param {(number | null)[]} curve */
    const trace = (curve) => () => {
      for (let i = Math.max(first, 0); i <= Math.min(last + 1, km.length - 1); i++)
        context.lineTo(this.x(km[i]), y(curve[i]));
    };
    setFont(context);
    write(context, "dBm", 0.8 * rem, rem, palette.soft, "left");
    for (const level of ticks(low, high, foot - top > 12 * rem ? 10 : 20)) {
      write(context, `${level}`, 0.8 * rem, y(level), palette.soft, "left");
      stroke(context, palette.line, 1, () => segment(context, this.left, y(level), this.right, y(level)));
    }
    context.save();
    context.beginPath();
    context.rect(this.left, 0, this.right - this.left, this.height);
    context.clip();
    for (const [from, to] of tunnels) {
      const [start, width] = [this.x(from), Math.max(this.x(to) - this.x(from), 2)];
      context.fillStyle = `${palette.soft}38`;
      context.fillRect(start, top, width, this.trackY - top);
      if (width > rem) write(context, "Tunnel", start + width / 2, top - 0.6 * rem);
    }
    const needed = y(required);
    stroke(context, palette.soft, 1, trace(designed), [3, 3]);
    stroke(context, palette.good, 2, trace(now));
    stroke(
      context,
      palette.warning,
      1.5,
      () => segment(context, this.left, needed, this.right, needed),
      [8, 4],
    );
    const words = `Needed: ${required.toFixed(1)} dBm. The solid line is now, and the dotted one as designed.`;
    write(context, words, this.right, foot - 0.6 * rem, palette.warning, "right");
    context.beginPath();
    context.rect(0, needed, this.right, this.height);
    context.clip();
    stroke(context, palette.bad, 2.5, trace(now));
    context.restore();
  }
}
