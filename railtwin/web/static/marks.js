// Each state has a shape of its own as well as a colour, the same on a canvas and in text.

import { onTheme, palette } from "./theme.js";

/** @import { Context } from "./canvas.js" */

const DISC = "M-7 0a7 7 0 1 0 14 0a7 7 0 1 0-14 0Z";

export const MARKS = /** @type {const} */ ({
  ok: { label: "Working", colour: "good", path: DISC },
  degraded: { label: "Degraded", colour: "warning", path: "M0-9L10 8H-10Z" },
  no_signalling: {
    label: "Cannot signal",
    colour: "warning",
    path: "M-9 0a9 9 0 1 0 18 0a9 9 0 1 0-18 0ZM0-6a6 6 0 0 1 0 12Z",
  },
  down: { label: "Down", colour: "bad", path: "M-9-5L-5-9L0-4L5-9L9-5L4 0L9 5L5 9L0 4L-5 9L-9 5L-4 0Z" },
  unknown: { label: "Unknown", colour: "soft", path: "M0-10L10 0L0 10L-10 0ZM0-5.5L5.5 0L0 5.5L-5.5 0Z" },
  train: { label: "Train", colour: "accent", path: "M-10-5.5H4L10 0L4 5.5H-10Z" },
  lost: {
    label: "Train cut off",
    colour: "bad",
    path: "M-9-9H9V9H-9ZM-1.8-6H1.8V1.5H-1.8ZM-1.8 3.2H1.8V6.6H-1.8Z",
  },
  meets: { label: "Meets", colour: "good", path: "M-9 1L-6-2L-3 1.5L6-8L9-5L-3 8Z" },
});

/** @typedef {keyof typeof MARKS} State */

const SVG = "http://www.w3.org/2000/svg";

/**
 * `quiet` hides it from screen readers, where the text beside it says the same.
 * @param {State} state
 */
export function mark(state, quiet = false) {
  const { label, colour, path } = MARKS[state];
  const svg = document.createElementNS(SVG, "svg");
  const described = quiet ? { "aria-hidden": true } : { role: "img", "aria-label": label };
  const attributes = { class: "mark", viewBox: "-10 -10 20 20", fill: `var(--${colour})`, ...described };
  for (const [key, value] of Object.entries(attributes)) svg.setAttribute(key, `${value}`);
  svg.appendChild(document.createElementNS(SVG, "path")).setAttribute("d", path);
  return svg;
}

const paths = Object.fromEntries(Object.entries(MARKS).map(([state, { path }]) => [state, new Path2D(path)]));

/** @type {Map<string, OffscreenCanvas>} */
const sprites = new Map();
onTheme(() => sprites.clear());

/**
 * Draws a mark of 20 units across, about the context's origin.
 * @param {Context | OffscreenCanvasRenderingContext2D} context @param {State} state @param {boolean} edge
 */
function trace(context, state, edge) {
  if (edge) {
    context.strokeStyle = context.fillStyle = palette.panel;
    context.lineWidth = 3.5;
    context.lineJoin = "round";
    context.stroke(paths[state]);
    context.fill(paths[state]);
  }
  context.fillStyle = palette[MARKS[state].colour];
  context.fill(paths[state], "evenodd");
}

/**
 * An upright mark as a picture, which is much quicker to copy than to draw.
 * @param {State} state @param {number} pixels @param {boolean} edge
 */
function sprite(state, pixels, edge) {
  const key = `${state} ${pixels} ${edge}`;
  let picture = sprites.get(key);
  if (!picture) {
    const half = Math.ceil(0.6 * pixels) + 1;
    sprites.set(key, (picture = new OffscreenCanvas(2 * half, 2 * half)));
    const context = /** @type {OffscreenCanvasRenderingContext2D} */ (picture.getContext("2d"));
    context.setTransform(pixels / 20, 0, 0, pixels / 20, half, half);
    trace(context, state, edge);
  }
  return picture;
}

/**
 * `size` is its width in pixels. An `edge` in the panel's colour sets it off from what lies under it.
 * @param {Context} context @param {State} state @param {number} x @param {number} y @param {number} size
 */
export function drawMark(context, state, x, y, size, { angle = 0, edge = false } = {}) {
  const ratio = devicePixelRatio;
  if (state === "train") {
    const [cos, sin] = [(ratio * size * Math.cos(angle)) / 20, (ratio * size * Math.sin(angle)) / 20];
    context.setTransform(cos, sin, -sin, cos, ratio * x, ratio * y);
    trace(context, state, edge);
  } else {
    const picture = sprite(state, Math.round(ratio * size), edge);
    context.setTransform(1, 0, 0, 1, Math.round(ratio * x), Math.round(ratio * y));
    context.drawImage(picture, -picture.width / 2, -picture.height / 2);
  }
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
}

/**
 * Squares in the context's fill, for what is too crowded for marks. They lie on whole pixels, which is quickest.
 * @param {Context} context @param {{ x: number, y: number }[]} points @param {number} size
 */
export function drawDots(context, points, size) {
  const ratio = devicePixelRatio;
  const side = Math.round(ratio * size);
  context.resetTransform();
  for (const { x, y } of points)
    context.fillRect(Math.round(ratio * x - side / 2), Math.round(ratio * y - side / 2), side, side);
  context.scale(ratio, ratio);
}
