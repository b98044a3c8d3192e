// The core and the CUs, each with a mark for every pod, node or part.

import { button, fill, h, setText, sync } from "../dom.js";
import { mark, MARKS } from "../marks.js";

const MOST_UNITS = 12;
const MOST_PARTS = 12;
const TONES = { down: "bad", degraded: "warning" };

/** Where there are too many to show, those in trouble are the ones that stay. */
function few(items, most, isTroubled) {
  if (items.length <= most) return items;
  return [...items.filter(isTroubled), ...items.filter((item) => !isTroubled(item))].slice(0, most);
}

export function rack(plan, tier, title, pick) {
  const units = plan.units.filter((unit) => unit.tier === tier);
  const [list, more] = [h("ul"), h("span.small.soft")];
  const element = h(`div.rack.${tier}`, { hidden: !units.length }, h("h3.small.soft", {}, title), list, more);
  const opens = (id) => () => pick({ kind: "element", id });

  function describe(control, id, state) {
    control.title = control.ariaLabel = `${id}: ${MARKS[state].label.toLowerCase()}`;
  }

  function update({ elements }) {
    const shown = few(units, MOST_UNITS, (unit) => elements[unit.id]).map(({ id, parts }) => ({
      id,
      state: elements[id] ?? "ok",
      parts: few(parts, MOST_PARTS, (part) => elements[part]).map((part) => [part, elements[part] ?? "ok"]),
    }));
    sync(list, shown, {
      key: (unit) => unit.id,
      make: ({ id }) => h("li", {}, button(id, opens(id), { className: "clip" }), h("span")),
      update(card, { id, state, parts }) {
        card.className = `card ${TONES[state] ?? ""}`;
        describe(card.firstChild, id, state);
        fill(card.firstChild, state !== "ok" && [mark(state, true), " "], id);
        sync(card.lastChild, parts, {
          key: ([part]) => part,
          make: ([part]) => button("", opens(part), { tabIndex: -1 }), // the unit's panel lists them for the keyboard
          update: (control, [part, own]) => describe(fill(control, mark(own, true)), part, own),
        });
      },
    });
    setText(more, units.length > shown.length ? `and ${units.length - shown.length} more` : "");
  }

  return { element, update };
}
