// Charts, drawn by the plotly.js that the twin itself serves. It is fetched when the first is needed.

import { fill, h, problem } from "./dom.js";
import { onTheme, palette } from "./theme.js";

const figures = new WeakMap();
const resizing = new ResizeObserver((entries) => entries.forEach(({ target }) => draw(target)));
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

/** A figure is made for paper, so its ink and its first colour are swapped for the theme's. */
function themed(figure, width) {
  const swaps = {
    "#1c2733": palette.ink,
    "#e3e8ee": palette.line,
    "#b8c2cc": palette.line,
    "#0072b2": palette.accent,
  };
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

async function draw(element) {
  try {
    await loadCharts();
  } catch (error) {
    return fill(element, problem(error));
  }
  if (element.clientWidth) window.Plotly.react(element, themed(figures.get(element), element.clientWidth));
}

export function showChart(element, figure) {
  if (!figures.has(element)) resizing.observe(element);
  figures.set(element, figure);
  draw(element);
}

export function dropChart(element) {
  resizing.unobserve(element);
  window.Plotly?.purge(element);
}

onTheme(() => document.querySelectorAll(".chart").forEach(draw));
