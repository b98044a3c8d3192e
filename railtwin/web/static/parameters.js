// A slider and a number for each value that the twin lets a page change.

import { clamp } from "./canvas.js";
import { h } from "./dom.js";
import { number } from "./format.js";

/** @import { Properties } from "./dom.js" */

/** @typedef {Omit<Server.Parameter, "log" | "replays"> & { log?: boolean }} Parameter */

const STEPS = 100;

/** @param {Parameter} parameter @param {() => unknown} onChange */
function control(parameter, onChange) {
  const { low, high, log, whole } = parameter;
  const scale = whole ? { min: low, max: high, step: 1 } : { min: 0, max: STEPS, step: 1 };
  /** @param {number} value */
  const toSlider = (value) =>
    whole ? value : STEPS * (log ? Math.log(value / low) / Math.log(high / low) : Math.sqrt(value / high));
  /** @param {number} place */
  const fromSlider = (place) => {
    const value = log ? low * (high / low) ** (place / STEPS) : high * (place / STEPS) ** 2;
    if (whole) return place;
    return place === Math.round(toSlider(parameter.value))
      ? parameter.value
      : clamp(+value.toPrecision(2), low, high);
  };
  const name = `${parameter.group}: ${parameter.label}`;
  const slider = h("input", { type: "range", ...scale, "aria-label": `${name}, slider` });
  const field = h("input", {
    type: "number",
    min: low,
    max: high,
    step: whole ? 1 : "any",
    required: true,
    "aria-label": name,
  });
  const label = h(
    "span.name",
    { title: `${parameter.label}. The scenario has ${number(parameter.value)} ${parameter.unit}.` },
    parameter.label,
  );
  const element = h("div.parameter", {}, label, slider, field, h("span.small.soft", {}, parameter.unit));
  const state = {
    element,
    parameter,
    value: parameter.value,
    reset: () => show(parameter.value, true, true),
  };

  /** @param {number} value @param {boolean} onSlider @param {boolean} inField */
  function show(value, onSlider, inField) {
    state.value = value;
    if (onSlider) slider.valueAsNumber = toSlider(value);
    if (inField) field.valueAsNumber = value;
    slider.ariaValueText = `${number(value)} ${parameter.unit}`;
    element.classList.toggle("moved", value !== parameter.value);
  }

  slider.oninput = () => {
    show(fromSlider(+slider.value), false, true);
    onChange();
  };
  field.oninput = () => {
    if (!field.checkValidity()) return;
    show(field.valueAsNumber, true, false);
    onChange();
  };
  field.onchange = () => field.reportValidity();
  field.onblur = () => show(state.value, false, true); // so that the form never differs from what was worked out
  state.reset();
  return state;
}

/**
 * @param {Parameter[]} parameters
 * @param {{ onChange?: () => unknown, isOpen: (group: string) => boolean }} options
 */
export function parameterForm(parameters, { onChange = () => {}, isOpen }) {
  const controls = parameters.map((parameter) => control(parameter, onChange));
  const groups = [...new Set(parameters.map((parameter) => parameter.group))].map((group) =>
    h(
      "details.parameters",
      { open: isOpen(group) },
      h("summary", {}, group),
      controls.filter(({ parameter }) => parameter.group === group).map(({ element }) => element),
    ),
  );
  return {
    element: h("div", {}, groups),
    changes: () =>
      Object.fromEntries(
        controls
          .filter(({ parameter, value }) => value !== parameter.value)
          .map(({ parameter, value }) => [parameter.id, value]),
      ),
    /** @param {Record<string, number>} changes */
    describe: (changes) => describeChanges(parameters, changes),
    reset: () => controls.forEach((item) => item.reset()),
  };
}

/**
 * Each change in words, such as "Redundancy: du server, 1 → 2 fitted".
 * @param {Parameter[]} parameters @param {Record<string, number>} changes
 */
export function describeChanges(parameters, changes) {
  return parameters
    .filter(({ id }) => id in changes)
    .map((parameter) => {
      const [from, to] = [parameter.value, changes[parameter.id]].map(number);
      return `${nameOf(parameter)}, ${from}\u00a0→\u00a0${to}\u00a0${parameter.unit}`.trim();
    });
}

/** @param {Parameter} parameter */
export const nameOf = ({ group, label }) => (group === label ? label : `${group}: ${label}`);

/** @param {string} label @param {Properties} properties @param {string} [unit] */
export function numberField(label, properties, unit) {
  const input = h("input", { type: "number", step: "any", required: true, ...properties });
  return {
    input,
    element: h("label.field", {}, h("span", {}, label), input, unit && h("span.small.soft", {}, unit)),
  };
}
