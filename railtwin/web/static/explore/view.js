// The Explore view.

import { download, get, post } from "../api.js";
import { showBlocks } from "../blocks.js";
import { loadCharts } from "../charts.js";
import { button, choice, empty, fill, h, panel, problem, setText } from "../dom.js";
import { parameterForm } from "../parameters.js";
import { showTiles } from "../tiles.js";
import { STUDIES, studyPane } from "./studies.js";

const AS_IT_IS = "The scenario as it is. Move a value to try a change.";

export async function exploreView() {
  loadCharts().catch(() => {}); // while the first figures are worked out; a chart reports any fault
  const parameters = await get("parameters");
  const form = parameterForm(parameters, { onChange: refresh, isOpen: (group) => group !== "Healing" });
  const reset = button("Reset", () => {
    form.reset();
    refresh();
  });
  const [tiles, blocks, trouble] = [
    h("ul.tiles", { "aria-label": "Exact figures" }),
    h("div.blocks"),
    h("div"),
  ];
  const status = h("span.soft.small", { role: "status" });
  const trial = h("p.trial", {}, AS_IT_IS);
  const weak = h("div", {}, empty("", "Working out the exact figures…"));
  /** @type {Record<string, HTMLElement>} */
  const panes = {
    weak,
    ...Object.fromEntries(
      Object.keys(STUDIES).map((kind) => [kind, studyPane(kind, parameters, form.changes)]),
    ),
  };
  const body = h("div.scroll", {}, weak);
  const names = [
    ["weak", "Weak places"],
    ...Object.entries(STUDIES).map(([kind, { title }]) => [kind, title]),
  ];

  /** @param {string} label @param {string} path */
  const saver = (label, path) => {
    const control = button(label, async () => {
      if (control.ariaBusy) return;
      control.ariaBusy = "true";
      await download(path, { changes: form.changes() }).catch((error) => fill(trouble, problem(error)));
      control.ariaBusy = null;
    });
    return control;
  };
  const files = h("div.bar", {}, saver("Download scenario", "scenario"), saver("Download report", "report"));
  const element = h(
    "div.view.explore",
    {},
    panel("design", "Design", reset, h("div.scroll", {}, form.element), files),
    h(
      "div.column",
      {},
      h("div.tried", {}, trial, status),
      tiles,
      h(
        "section.panel.findings",
        { "aria-label": "Findings" },
        h(
          "div.bar",
          {},
          choice("Show", names, (name) => fill(body, panes[name])),
        ),
        trouble,
        body,
      ),
    ),
  );

  // One request is under way at a time. When it is answered, the next takes the form as it then stands.
  let working = false;
  async function refresh() {
    if (working) return;
    working = true;
    const changes = form.changes();
    setText(status, "Working…");
    [trial, tiles, blocks].forEach((part) => part.classList.add("outdated"));
    const isLatest = () => JSON.stringify(changes) === JSON.stringify(form.changes());
    try {
      const found = await post("exact", { changes });
      if (!blocks.parentNode) fill(weak, blocks);
      const tried = form.describe(changes);
      trial.classList.toggle("moved", tried.length > 0);
      fill(trial, tried.length ? [h("b", {}, "Trying "), tried.join("; ")] : AS_IT_IS);
      showTiles(tiles, found.tiles);
      showBlocks(blocks, found.blocks);
      fill(trouble);
      [trial, tiles, blocks].forEach((part) => part.classList.toggle("outdated", !isLatest()));
      setText(status, `${found.approximate ? "Approximate long-run" : "Long-run"} availability`);
    } catch (error) {
      if (!blocks.parentNode) fill(weak);
      if (isLatest()) fill(trouble, problem(error, refresh));
      setText(status, "No figures for this design");
    }
    working = false;
    if (!isLatest()) refresh();
  }

  refresh();
  return { element };
}
