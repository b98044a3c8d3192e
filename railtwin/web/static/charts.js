// Charts, drawn by the plotly.js that the twin itself serves. It is fetched when the first is needed.

import { fill, h, problem } from "./dom.js";
import { onTheme, palette } from "./theme.js";

/** @typedef {Record<string, unknown>} Figure */
/** @typedef {{ react(element: Element, figure: Figure): void, purge(element: Element): void }} Plotly */

const plotly = () => /** @type {{ Plotly?: Plotly }} */ (window).Plotly;
/** @type {WeakMap<Element, Figure>} */
const figures = new WeakMap();
const resizing = new ResizeObserver((entries) => entries.forEach(({ target }) => draw(target)));
/** @type {Promise<unknown> | null} */
let loading;

export function loadCharts() {
  loading ??= new Promise((resolve, reject) => {
    const onerror = () => {
      loading = null;
      reject(new Error("The charts cannot be loaded."));
    };
    document.head.append(h("script", { src: "ui/static/plotly.js", onload: resolve, onerror }));
  });
  return loading;
}

/**
 * A figure is made for paper, so its ink and its first colour are swapped for the theme's.
 * @param {Figure | undefined} figure @param {number} width
 */
function themed(figure, width) {
  /** @type {Record<string, string>} */
  const swaps = {
    "#1c2733": palette.ink,
    "#e3e8ee": palette.line,
    "#b8c2cc": palette.line,
    "#0072b2": palette.accent,
  };
  /** @type {{ data: unknown[], layout: { height: number, margin: Record<string, number>, font: object } }} */
  const { data, layout } = JSON.parse(
    JSON.stringify(figure),
    (key, value) => (key.endsWith("color") && swaps[value]) || value,
  );
  const scale = palette.rem / 13;
  return {
    data,
    layout: {
      ...layout,
      width,
      height: Math.max(0.72 * layout.height, 200) * scale,
      margin: Object.fromEntries(
        Object.entries(layout.margin).map(([side, size]) => [side, 0.85 * size * scale]),
      ),
      font: { ...layout.font, size: 0.9 * palette.rem },
      paper_bgcolor: palette.panel,
      plot_bgcolor: palette.panel,
    },
    config: { displayModeBar: false },
  };
}

/** @param {Element} element */
async function draw(element) {
  try {
    await loadCharts();
  } catch (error) {
    return fill(element, problem(error));
  }
  if (element.clientWidth) plotly()?.react(element, themed(figures.get(element), element.clientWidth));
}

/** @param {Element} element @param {Figure} figure */
export function showChart(element, figure) {
  if (!figures.has(element)) resizing.observe(element);
  figures.set(element, figure);
  draw(element);
}

/** @param {Element} element */
export function dropChart(element) {
  resizing.unobserve(element);
  plotly()?.purge(element);
}

onTheme(() => document.querySelectorAll(".chart").forEach(draw));
