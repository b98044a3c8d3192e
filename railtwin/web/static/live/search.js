// Finds a site, a train or an element by name. A train is found by its public number too.

import { fill, h } from "../dom.js";

/** @import { Subject } from "../track/track.js" */

const MOST_OFFERED = 12;

/**
 * @param {Server.RailwayPlan} plan
 * @param {() => Server.Frame["trains"]} trains
 * @param {(subject: Subject) => unknown} open
 */
export function search(plan, trains, open) {
  const offers = h("datalist", { id: "offers" });
  const input = h("input", {
    type: "search",
    list: "offers",
    placeholder: "Find site, unit, train",
    "aria-label": "Find",
  });

  function matches() {
    const wanted = input.value.trim().toLowerCase();
    /** @type {(kind: Subject["kind"], word: string) => (id: string) => Subject & { text: string }} */
    const as = (kind, word) => (id) => ({ kind, id, text: word + id });
    const named = [
      ...plan.sites.map(({ id }) => id).map(as("site", "Site ")),
      ...trains().map(([id, , , , , , number]) => ({ ...as("train", "Train ")(number), id })),
      ...plan.units.flatMap((unit) => [unit.id, ...unit.parts]).map(as("element", "")),
    ];
    const found = named.filter(({ text }) => wanted && text.toLowerCase().includes(wanted));
    const exact = named.filter(({ id, text }) =>
      [id, text, text.replace(/^Train /, "")].some((name) => name.toLowerCase() === wanted),
    );
    return [...new Set([...exact, ...found])].slice(0, MOST_OFFERED);
  }

  /** @param {Event} event */
  function submit(event) {
    event.preventDefault();
    const [found] = matches();
    if (!found) {
      input.setCustomValidity("No site, unit or running train has that name.");
      return input.reportValidity();
    }
    input.value = "";
    open({ kind: found.kind, id: found.id });
  }

  input.oninput = (event) => {
    input.setCustomValidity("");
    const wasChosen =
      !(event instanceof InputEvent && event.inputType) || event.inputType === "insertReplacementText";
    if (wasChosen && [...offers.options].some((offer) => offer.value === input.value)) submit(event);
    else
      fill(
        offers,
        matches().map(({ text }) => h("option", { value: text })),
      );
  };
  return h("form", { role: "search", onsubmit: submit }, input, offers);
}
