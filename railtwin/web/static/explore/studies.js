// A simulation, a stress test or a sweep of the design on the form.

import { download } from "../api.js";
import { showBlocks } from "../blocks.js";
import { button, empty, fill, h, problem, select, setText, within } from "../dom.js";
import { jobRunner } from "../job.js";
import { describeChanges, nameOf, numberField } from "../parameters.js";

/** @param {Server.Parameter[]} parameters */
function sweepFields(parameters) {
  const [first, last] = [numberField("from", {}, " "), numberField("to", {}, " ")];
  const named = parameters.map((parameter) => [parameter.id, nameOf(parameter)]);
  const input = select("Value to vary", named, choose);
  /** @param {string} id */
  function choose(id) {
    const { value, low, high, whole, unit } =
      parameters.find((parameter) => parameter.id === id) ?? parameters[0];
    const ends = whole
      ? [Math.round(0.75 * value), Math.round(1.5 * value) + 1]
      : [value / 2, 2 * value || high];
    [first, last].forEach((field, i) => {
      Object.assign(field.input, { min: low, max: high, step: whole ? 1 : "any" });
      field.input.valueAsNumber = Math.min(Math.max(+ends[i].toPrecision(whole ? 6 : 2), low), high);
      setText(within(field.element, ".soft"), unit);
    });
  }
  choose(input.value);
  const parameter = { input, element: h("label.field", {}, "Vary", input) };
  return {
    parameter,
    first,
    last,
    steps: numberField("in up to", { value: 12, min: 2, max: 50, step: 1 }, "steps"),
  };
}

/** @typedef {Record<string, { input: HTMLInputElement | HTMLSelectElement, element: HTMLElement }>} Fields */

/** @type {Record<string, { title: string, about: string, fields: (parameters: Server.Parameter[]) => Fields }>} */
export const STUDIES = {
  simulation: {
    title: "Simulation",
    about: "Trains run through years of random failures. It checks the exact figures by another method.",
    fields: () => ({
      years: numberField("Each run lasts", { value: 1, min: 0.01, max: 100 }, "years"),
      runs: numberField("Runs", { value: 10, min: 1, max: 1000, step: 1 }),
    }),
  },
  stress: {
    title: "Stress test",
    about:
      "Every packet through the network's queues, for latency and loss. Services need a rate of packets.",
    fields: () => ({
      seconds: numberField("Each run lasts", { value: 30, min: 1, max: 600 }, "s"),
      runs: numberField("Runs", { value: 5, min: 1, max: 100, step: 1 }),
    }),
  },
  sweep: {
    title: "Sweep",
    about: "Exact figures over a range of one value, with the rest as on the form.",
    fields: sweepFields,
  },
};

/**
 * @param {string} kind @param {Server.Parameter[]} parameters @param {() => Record<string, number>} changes
 */
export function studyPane(kind, parameters, changes) {
  const { title, about } = STUDIES[kind];
  const fields = Object.entries(STUDIES[kind].fields(parameters));
  const [job, heading, blocks] = [jobRunner(), h("div"), h("div.blocks")];
  const nothing = empty("", "It runs in a process of its own, so the live twin is not held up.");

  /** @param {Record<string, number>} design */
  function describe(design) {
    const words = describeChanges(parameters, design);
    return words.length ? `With ${words.join("; ")}.` : "For the scenario as it is.";
  }

  /** @param {SubmitEvent} event */
  function start(event) {
    event.preventDefault();
    const values = fields.map(([name, { input }]) => [
      name,
      input instanceof HTMLInputElement ? input.valueAsNumber : input.value,
    ]);
    const design = changes();
    nothing.hidden = true;
    fill(heading);
    showBlocks(blocks, []);
    job.run("Running", "studies", { kind, changes: design, ...Object.fromEntries(values) }, (result, id) => {
      const save = () => download(`jobs/${id}/report`).catch((error) => fill(job.element, problem(error)));
      fill(
        heading,
        h("div.bar", {}, h("span.soft", {}, describe(design)), button("Download this report", save)),
      );
      showBlocks(blocks, result.blocks);
    });
  }

  const run = h("button.primary", {}, `Start ${title.toLowerCase()}`);
  const form = h(
    "form.bar",
    { onsubmit: start },
    h("p.soft", {}, about),
    fields.map(([, field]) => field.element),
    run,
  );
  return h("div.study", {}, form, job.element, nothing, heading, blocks);
}
