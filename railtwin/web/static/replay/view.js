// The Replay view.

import { download, get } from "../api.js";
import { showBlocks, table } from "../blocks.js";
import { button, empty, fill, h, panel, problem, setText, within } from "../dom.js";
import { jobRunner } from "../job.js";
import { legend } from "../track/legend.js";
import { whatIfForm } from "./form.js";
import { incidentList } from "./incidents.js";
import { player } from "./player.js";

/** @import { Entry } from "./incidents.js" */
/** @import { Side } from "./player.js" */

/** @param {Server.RailwayPlan} plan */
export async function replayView(plan) {
  const [replaying, advising] = [jobRunner(), jobRunner()];
  const [screen, advice, blocks, tools] = [h("div.screen"), h("div"), h("div.blocks"), h("span")];
  const form = whatIfForm(await get("parameters"), { onCompare: compare, onClear: () => incident && play() });
  const list = incidentList({
    onChoose: open,
    onNothing: () =>
      fill(
        screen,
        empty("There is nothing to replay yet", "Incidents appear here once telemetry has been recorded."),
      ),
  });
  const playback = panel("playback", "Replay", null, replaying.element, screen);
  const suggestions = panel("suggestions", "Suggested changes", null, advising.element, advice);
  const figures = panel("figures", "Figures", tools, blocks);
  const main = h("div.column.scroll", {}, playback, suggestions, figures);
  const element = h("div.view.replay", {}, h("div.column", {}, list.element, form.element), main);
  /** @type {Entry} */
  let incident;
  let tried = "";
  let shown = new AbortController();
  suggestions.hidden = figures.hidden = true;

  /** @param {Server.Comparison} result @param {string} job */
  function show(result, job) {
    shown.abort();
    shown = new AbortController();
    /** @type {(title: string, side: Server.Playback) => [string, Side]} */
    const titled = (title, side) => [title, { ...side, plan: side.plan ?? plan }];
    const sides = [
      titled("Recorded", result.recorded),
      ...(result.what_if ? [titled("What if", result.what_if)] : []),
    ];
    const others = sides.some(([, side]) => side.outages.some((outage) => !outage.own));
    list.playing(result.incident);
    screen.classList.remove("outdated");
    fill(
      screen,
      result.what_if && h("p.trial.moved", {}, h("b", {}, "What if: "), tried),
      player(sides, incident.elements, shown.signal),
      legend(
        plan,
        ["ok", "degraded", "no_signalling", "down", "train", "lost"],
        ["outage", ...(others ? /** @type {const} */ (["other"]) : []), "closed", "unserved", "gap"],
      ),
    );
    const save = () =>
      download(`jobs/${job}/report`).catch((error) => fill(replaying.element, problem(error)));
    fill(tools, result.what_if && button("Download report", save));
    setText(within(figures, "h2"), result.what_if ? "The record and the what-if" : "What happened");
    figures.hidden = !result.blocks.length;
    showBlocks(blocks, result.blocks);
    if (suggestions.hidden && !result.incident?.near_miss) {
      suggestions.hidden = false; // only now, so that it does not hold up the playback
      advising.run("Trying changes", "suggestions", { incident: incident.id }, advise);
    }
  }

  /** @param {string} doing @param {"playbacks" | "what-ifs"} path @param {Partial<Server.WhatIf>} request */
  function start(doing, path, request) {
    screen.classList.add("outdated");
    figures.hidden = true;
    main.scrollTo({ top: 0 });
    replaying.run(doing, path, { incident: incident.id, ...request }, show);
  }

  function play() {
    start("Reading the record", "playbacks", {});
  }

  /** @param {Partial<Server.WhatIf>} request @param {string[]} words Each change that it asks for. */
  function compare(request, words) {
    tried = words.join("; ") || "nothing is changed";
    start("Replaying", "what-ifs", request);
  }

  /** @param {Server.Suggestions} suggested @param {string} job */
  function advise({ columns, rows }, job) {
    /** @param {string} change @param {number} index */
    const trial = (change, index) => {
      const tryIt = () => {
        form.reset();
        compare({ suggestion: { job, index } }, [change]);
      };
      return button("Try", tryIt, { "aria-label": `Try: ${change}` });
    };
    const found = h(
      "div.padded",
      {},
      table(
        [...columns, ""],
        rows.map((row, index) => [...row, trial(row[0], index)]),
      ),
    );
    fill(
      advice,
      rows.length ? found : empty("", "None of the changes that were tried would have saved any downtime."),
    );
  }

  /** @param {Entry} chosen */
  function open(chosen) {
    incident = chosen;
    setText(within(playback, "h2"), incident.id ? `${incident.cause} failed` : incident.cause);
    form.about(incident);
    fill(screen);
    fill(advice);
    play();
    suggestions.hidden = true;
    advising.cancel();
  }

  return { element, shown: list.refresh };
}
