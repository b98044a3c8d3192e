// The what-if form: other failures, other trains, or another design.

import { button, fill, h, panel, select } from "../dom.js";
import { numberField, parameterForm } from "../parameters.js";

const FATES = [
  ["", "As recorded"],
  ["without", "Never fails"],
  ["repair", "Is repaired"],
];

/** @param {string} id */
function fateOf(id) {
  const minutes = numberField(
    "after",
    { value: 1, min: 0.01, max: 100000, "aria-label": `Minutes to repair ${id}` },
    "min",
  );
  const fate = select(`What happens to ${id}`, FATES, show);
  const element = h("div.fate", {}, h("span.clip", { title: id }, id), fate, minutes.element);
  function show() {
    minutes.element.hidden = minutes.input.disabled = fate.value !== "repair";
    element.classList.toggle("moved", Boolean(fate.value));
  }
  show();
  return { id, fate, minutes: minutes.input, element };
}

/**
 * @param {Server.Parameter[]} parameters
 * @param {{ onCompare: (request: Partial<Server.WhatIf>, words: string[]) => unknown, onClear: () => unknown }} handlers
 */
export function whatIfForm(parameters, { onCompare, onClear }) {
  const design = parameterForm(
    parameters.filter((parameter) => parameter.replays),
    { isOpen: (group) => group === "Sites" },
  );
  const trains = parameterForm(
    [
      {
        id: "delay_min",
        group: "Trains",
        label: "Run later by",
        unit: "min",
        value: 0,
        low: -120,
        high: 120,
        whole: true,
      },
      {
        id: "slow_percent",
        group: "Trains",
        label: "Run slower by",
        unit: "%",
        value: 0,
        low: 0,
        high: 90,
        whole: true,
      },
    ],
    { isOpen: () => false },
  );
  const failures = h("details.parameters", { open: true });
  /** @type {ReturnType<typeof fateOf>[]} */
  let fates = [];

  /** @param {string[]} elements */
  function offer(elements) {
    fates = elements.map(fateOf);
    failures.hidden = !fates.length;
    fill(
      failures,
      h("summary", {}, "Failures"),
      fates.map((item) => item.element),
    );
  }

  function reset() {
    [design, trains].forEach((part) => part.reset());
    offer(fates.map((item) => item.id));
  }

  /** @param {SubmitEvent} event */
  function submit(event) {
    event.preventDefault();
    /** @param {string} value */
    const having = (value) => fates.filter(({ fate }) => fate.value === value);
    const words = [
      ...having("without").map(({ id }) => `${id} never fails`),
      ...having("repair").map(({ id, minutes }) => `${id} is repaired after ${minutes.value} min`),
      ...[design, trains].flatMap((part) => part.describe(part.changes())),
    ];
    onCompare(
      {
        changes: design.changes(),
        ...trains.changes(),
        without: having("without").map(({ id }) => id),
        repair_min: Object.fromEntries(
          having("repair").map(({ id, minutes }) => [id, minutes.valueAsNumber]),
        ),
      },
      words,
    );
  }

  const clear = button("Reset", () => {
    reset();
    onClear();
  });
  const compare = h("button.primary", { disabled: true }, "Compare");
  const body = h("div.scroll", {}, failures, design.element, trains.element);
  offer([]);
  return {
    element: h("form", { onsubmit: submit }, panel("what-if", "What if…", [clear, compare], body)),
    reset,
    /** @param {{ elements: string[] }} incident */
    about(incident) {
      compare.disabled = false;
      offer(incident.elements);
    },
  };
}
