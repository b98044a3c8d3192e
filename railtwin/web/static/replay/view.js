// The Replay view.

import { download, get } from "../api.js";
import { showBlocks, table } from "../blocks.js";
import { button, empty, fill, h, panel, problem, setText } from "../dom.js";
import { jobRunner } from "../job.js";
import { legend } from "../track/track.js";
import { whatIfForm } from "./form.js";
import { incidentList } from "./incidents.js";
import { player } from "./player.js";

export async function replayView() {
  const [replaying, advising] = [jobRunner(), jobRunner()];
  const [screen, advice, blocks, tools] = [h("div.screen"), h("div"), h("div.blocks"), h("span")];
  const form = whatIfForm(await get("knobs"), { onCompare: compare, onClear: () => incident && play() });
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
  let incident;
  let shown = new AbortController();
  suggestions.hidden = figures.hidden = true;

  function show(result, job) {
    shown.abort();
    shown = new AbortController();
    const sides = [["Recorded", result.recorded], ...(result.what_if ? [["What if", result.what_if]] : [])];
    screen.classList.remove("outdated");
    fill(
      screen,
      player(sides, incident.elements, shown.signal),
      legend(["ok", "degraded", "mute", "down", "train", "lost"], ["outage", "dark", "gap"]),
    );
    const save = () =>
      download(`jobs/${job}/report`).catch((error) => fill(replaying.element, problem(error)));
    fill(tools, result.what_if && button("Download report", save));
    setText(figures.querySelector("h2"), result.what_if ? "The record and the what-if" : "What happened");
    figures.hidden = !result.blocks.length;
    showBlocks(blocks, result.blocks);
  }

  function start(doing, path, request) {
    screen.classList.add("outdated");
    figures.hidden = true;
    main.scrollTo({ top: 0 });
    replaying.run(doing, path, { incident: incident.id, ...request }, show);
  }

  function play() {
    start("Reading the record", "playbacks", {});
  }

  function compare(request) {
    start("Replaying", "what-ifs", request);
  }

  function advise({ columns, rows }, job) {
    const trial = (change, index) => {
      const tryIt = () => {
        form.reset();
        compare({ suggestion: { job, index } });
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

  function open(chosen) {
    incident = chosen;
    setText(playback.querySelector("h2"), incident.id ? `${incident.cause} failed` : incident.cause);
    form.about(incident);
    fill(screen);
    fill(advice);
    play();
    suggestions.hidden = Boolean(incident.near_miss);
    if (incident.near_miss) advising.cancel();
    else advising.run("Trying changes", "suggestions", { incident: incident.id }, advise);
  }

  return { element, shown: list.refresh };
}
