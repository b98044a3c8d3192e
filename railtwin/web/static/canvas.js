// What every drawing needs: a sharp canvas, ticks, and labels that keep clear of each other.

import { palette } from "./theme.js";

/** @typedef {CanvasRenderingContext2D} Context */

/**
 * Sizes an opaque canvas to whole pixels of the screen, and gives a context that counts in CSS pixels.
 * A canvas that the browser must neither blend nor stretch costs it a fraction of the time.
 * @param {HTMLCanvasElement} canvas @param {number} width @param {number} height
 * @param {HTMLCanvasElement} [background] What it starts with, if not the panel's colour.
 */
export function prepare(canvas, width, height, background) {
  const ratio = devicePixelRatio;
  const size = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  Object.assign(canvas.style, { width: `${size[0] / ratio}px`, height: `${size[1] / ratio}px` });
  const context = /** @type {Context} */ (canvas.getContext("2d", { alpha: false }));
  context.resetTransform();
  context.fillStyle = palette.panel;
  if (background) context.drawImage(background, 0, 0);
  else context.fillRect(0, 0, canvas.width, canvas.height);
  context.scale(ratio, ratio);
  context.textBaseline = "middle";
  setFont(context);
  return context;
}

/** @param {Context} context */
export function setFont(context, size = 0.88, weight = 400) {
  context.font = `${weight} ${size * palette.rem}px system-ui, sans-serif`;
}

/**
 * @param {Context} context
 * @param {string} text
 * @param {number} x
 * @param {number} y
 * @param {string} [colour]
 * @param {CanvasTextAlign} [align]
 */
export function write(context, text, x, y, colour = palette.soft, align = "center") {
  context.fillStyle = colour;
  context.textAlign = align;
  context.fillText(text, x, y);
}

/** @param {Context} context @param {string} text @param {number} width */
export function shorten(context, text, width) {
  let kept = text.slice(0, 60);
  if (context.measureText(kept).width <= width) return kept;
  while (kept && context.measureText(`${kept}…`).width > width) kept = kept.slice(0, -1);
  return `${kept}…`;
}

/**
 * @param {Context} context
 * @param {string} colour
 * @param {number} width
 * @param {() => unknown} trace
 * @param {number[]} [dash]
 */
export function stroke(context, colour, width, trace, dash = []) {
  context.beginPath();
  trace();
  context.strokeStyle = colour;
  context.lineWidth = width;
  context.setLineDash(dash);
  context.stroke();
  context.setLineDash([]);
}

/** @param {Context} context @param {number} x0 @param {number} y0 @param {number} x1 @param {number} y1 */
export function segment(context, x0, y0, x1, y1) {
  context.moveTo(x0, y0);
  context.lineTo(x1, y1);
}

/**
 * The least of 1, 2 and 5 times a power of ten that is no less than `least`.
 * @param {number} least
 */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5].map((factor) => factor * power).find((step) => step >= least) ?? 10 * power;
}

/** @param {number} low @param {number} high @param {number} step */
export function ticks(low, high, step) {
  const found = [];
  for (let i = Math.ceil(low / step); i * step <= high && found.length < 200; i++)
    found.push(+(i * step).toFixed(6) || 0);
  return found;
}

/** @typedef {[left: number, top: number, right: number, bottom: number]} Box */

const MOST_MEASURED = 5000;
/** @type {Map<string, { shown: string, width: number }>} Labels as they are written, by font and text. */
const measured = new Map();

/** Writes labels in the order given, and leaves out any that would touch an earlier one or a box in `taken`. */
export class Labels {
  #count = 0;

  /** @param {Context} context @param {number} [most] @param {Box[]} [taken] */
  constructor(context, most = 80, taken = []) {
    this.context = context;
    this.most = most;
    this.taken = taken;
    this.font = context.font;
  }

  /** @param {string} text */
  #measure(text) {
    const key = `${this.font} ${text}`;
    let found = measured.get(key);
    if (!found) {
      if (measured.size > MOST_MEASURED) measured.clear();
      const shown = shorten(this.context, text, 15 * palette.rem);
      measured.set(key, (found = { shown, width: this.context.measureText(shown).width }));
    }
    return found;
  }

  get isFull() {
    return this.#count >= this.most;
  }

  /**
   * Centres it on a point, and tells whether there was room.
   * @param {string} text @param {number} x @param {number} y @param {string} colour
   */
  add(text, x, y, colour) {
    return Boolean(this.place(text, [[x, y, 0]], colour));
  }

  /**
   * Writes it at the first of the `places` that has room and `suits`, and gives that place.
   * @param {string} text
   * @param {number[][]} places Each is a point, and whether the text ends there (-1), is centred or starts (1).
   * @param {string} colour
   * @param {(box: Box) => boolean} [suits]
   */
  place(text, places, colour, suits) {
    const { context } = this;
    const { rem } = palette;
    /** @type {(place: number[], width: number) => Box} */
    const boxAt = ([x, y, side], width) => [
      x + ((side - 1) * width) / 2 - 0.25 * rem,
      y - 0.55 * rem,
      x + ((side + 1) * width) / 2 + 0.25 * rem,
      y + 0.55 * rem,
    ];
    /** @param {Box} box */
    const isFree = (box) =>
      !this.taken.some(
        (other) => box[0] < other[2] && other[0] < box[2] && box[1] < other[3] && other[1] < box[3],
      );
    if (this.isFull || !places.some((place) => isFree(boxAt(place, 0)))) return null;
    const { shown, width } = this.#measure(text);
    for (const place of places) {
      const box = boxAt(place, width);
      if (!isFree(box) || (suits && !suits(box))) continue;
      this.taken.push(box);
      this.#count++;
      context.textAlign = "center";
      context.lineJoin = "round";
      context.lineWidth = 0.25 * rem;
      context.strokeStyle = palette.panel;
      context.strokeText(shown, (box[0] + box[2]) / 2, place[1]);
      write(context, shown, (box[0] + box[2]) / 2, place[1], colour);
      return place;
    }
    return null;
  }
}

/** @param {{ x: number, y: number }} centre @param {number} half @returns {Box} */
export const square = ({ x, y }, half) => [x - half, y - half, x + half, y + half];

/** @param {number} value @param {number} low @param {number} high */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
