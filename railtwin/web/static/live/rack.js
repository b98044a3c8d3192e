// The core and the CUs, each with a mark for every pod, node or part.

import { button, fill, h, setText, sync, within } from "../dom.js";
import { MARKS, mark } from "../marks.js";

/** @import { State } from "../marks.js" */
/** @import { Subject } from "../track/track.js" */

const MOST_UNITS = 12;
const MOST_PARTS = 12;
/** @type {Partial<Record<State, string>>} */
const TONES = { down: "bad", degraded: "warning" };

/**
 * Where there are too many to show, those in trouble are the ones that stay.
 * @template Item
 * @param {Item[]} items
 * @param {number} most
 * @param {(item: Item) => unknown} isTroubled
 */
function few(items, most, isTroubled) {
  if (items.length <= most) return items;
  return [...items.filter(isTroubled), ...items.filter((item) => !isTroubled(item))].slice(0, most);
}

/**
 * @param {Server.RailwayPlan} plan
 * @param {Server.PlanUnit["tier"]} tier
 * @param {string} title
 * @param {(subject: Subject) => unknown} pick
 */
export function rack(plan, tier, title, pick) {
  const units = plan.units.filter((unit) => unit.tier === tier);
  const [list, more] = [h("ul"), h("span.small.soft")];
  const element = h(`div.rack.${tier}`, { hidden: !units.length }, h("h3.small.soft", {}, title), list, more);
  /** @param {string} id */
  const opens = (id) => () => pick({ kind: "element", id });

  /** @param {HTMLElement} control @param {string} id @param {State} state */
  function describe(control, id, state) {
    control.title = control.ariaLabel = `${id}: ${MARKS[state].label.toLowerCase()}`;
  }

  /** @param {Server.ShownCondition} condition */
  function update({ elements }) {
    /** @param {string} id @returns {State} */
    const stateOf = (id) => (id in elements ? elements[id] : "ok");
    const shown = few(units, MOST_UNITS, (unit) => elements[unit.id]).map(({ id, parts }) => ({
      id,
      state: stateOf(id),
      parts: few(parts, MOST_PARTS, (part) => elements[part]).map((part) => ({ part, own: stateOf(part) })),
    }));
    sync(list, shown, {
      key: (unit) => unit.id,
      make: ({ id }) => h("li", {}, button(id, opens(id), { className: "clip" }), h("span")),
      update(card, { id, state, parts }) {
        card.className = `card ${TONES[state] ?? ""}`;
        describe(within(card, "button"), id, state);
        fill(within(card, "button"), state !== "ok" && [mark(state, true), " "], id);
        sync(within(card, "span"), parts, {
          key: ({ part }) => part,
          make: ({ part }) => button("", opens(part), { tabIndex: -1 }), // the unit's panel lists them for the keyboard
          update: (control, { part, own }) => describe(fill(control, mark(own, true)), part, own),
        });
      },
    });
    setText(more, units.length > shown.length ? `and ${units.length - shown.length} more` : "");
  }

  return { element, update };
}
