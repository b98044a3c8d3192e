// A row of figures, each with its verdict and its budget.

import { fill, h, sync, within } from "./dom.js";
import { mark } from "./marks.js";

/** @import { State } from "./marks.js" */

/** @param {Server.Tile} tile */
export function verdict({ verdict: text, meets }) {
  /** @type {[string, State]} */
  const [tone, shape] = meets ? ["good", "meets"] : meets === false ? ["bad", "down"] : ["plain", "unknown"];
  return h(`p.verdict.toned.small.${tone}`, {}, mark(shape, true), text);
}

/**
 * A bar that is filled to a share.
 * @param {string} label @param {number} share @param {"good" | "warning" | "bad"} tone
 */
export function meter(label, share, tone) {
  const bar = h(
    `div.budget.${tone}`,
    { role: "meter", "aria-label": label, "aria-valuenow": 100 * share },
    h("div"),
  );
  within(bar, "div").style.width = `${100 * share}%`;
  return bar;
}

/** @param {string} text @param {number | null} spent */
function budget(text, spent) {
  return [
    spent !== null &&
      meter("Downtime budget spent", spent, spent >= 1 ? "bad" : spent > 0.75 ? "warning" : "good"),
    h("p.small.soft.clip", { title: text }, text),
  ];
}

/** @param {HTMLElement} parent @param {Server.Tile[]} tiles */
export function showTiles(parent, tiles) {
  sync(parent, tiles, {
    key: (tile) => tile.name + Boolean(tile.verdict),
    make: () => h("li.panel.tile"),
    update(element, tile) {
      element.title = tile.meaning;
      fill(
        element,
        h("h3.clip", {}, tile.name),
        h("p.value.clip", {}, tile.value),
        tile.change &&
          h(
            `p.small.toned.clip.${tile.better ? "good" : tile.better === false ? "bad" : "plain"}`,
            {},
            tile.change,
          ),
        h("p.small.soft.detail", {}, tile.detail),
        tile.verdict ? verdict(tile) : h("p.small.soft.meaning", {}, tile.meaning),
        tile.budget && budget(tile.budget, tile.spent),
      );
    },
  });
}
