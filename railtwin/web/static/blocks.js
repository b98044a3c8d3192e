// A result's notes, tables and charts.

import { dropChart, showChart } from "./charts.js";
import { fill, h, sync, within } from "./dom.js";
import { number } from "./format.js";
import { mark } from "./marks.js";

/** @import { State } from "./marks.js" */

/** @type {Record<string, State | undefined>} */
const SHAPES = { good: "meets", bad: "down", warning: "degraded" };
const SHORT = 24; // characters; a cell this short is a figure or a name, and is not wrapped
const NARROW = 70; // a table of fewer characters across may stand beside another

/** @param {string[]} columns @param {(string | HTMLElement)[][]} rows */
export function table(columns, rows) {
  /** @param {string} text */
  const tone = (text) =>
    /(^|→ )MISSES[^→]*$| MORE /.test(text)
      ? "toned.bad"
      : /(^|→ )meets[^→]*$/.test(text)
        ? "toned.good"
        : "text";
  /** @param {string | HTMLElement} content */
  const cell = (content) =>
    typeof content === "string"
      ? h(`td.${tone(content)}`, { "data-short": content.length <= SHORT ? "" : null }, content)
      : h("td", {}, content);
  const head =
    columns.some(Boolean) &&
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        columns.map((name) => h("th", { scope: "col" }, name)),
      ),
    );
  return h(
    "div.table",
    {},
    h(
      "table",
      {},
      head,
      h(
        "tbody",
        {},
        rows.map((row) => h("tr", {}, row.map(cell))),
      ),
    ),
  );
}

/** @param {HTMLElement} element @param {Server.Shown} block */
function update(element, { kind, text, tone, columns, rows, more_rows: more, figure }) {
  if (kind === "note") {
    element.className = `note ${tone}`;
    fill(element, SHAPES[tone] && mark(SHAPES[tone], true), h("span", {}, text));
  } else if (kind === "table") {
    const across = columns.reduce(
      (sum, name, i) => sum + 2 + Math.max(name.length, ...rows.map((row) => row[i].length)),
      0,
    );
    element.className = across < NARROW ? "narrow" : "";
    fill(
      element,
      h("h3", {}, text),
      table(columns, rows),
      more > 0 && h("p.small.soft", {}, `And ${number(more)} more.`),
    );
  } else if (figure) {
    showChart(within(element, ".chart"), figure);
  }
}

/**
 * A chart keeps its element from one result to the next, so that it does not flicker.
 * @param {HTMLElement} parent @param {Server.Shown[]} blocks
 */
export function showBlocks(parent, blocks) {
  const charts = [...parent.querySelectorAll(".chart")];
  sync(parent, blocks, {
    key: ({ kind, text }) => `${kind} ${text}`,
    make: ({ kind, text }) =>
      kind === "chart"
        ? h("figure", {}, h("h3", {}, text), h("div.chart", { role: "img", "aria-label": text }))
        : h(kind === "note" ? "p" : "section"),
    update,
  });
  charts.filter((chart) => !parent.contains(chart)).forEach(dropChart);
}
