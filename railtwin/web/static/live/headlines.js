// The cards that the Live view leads with.

import { fill, h, setText, sync, within } from "../dom.js";
import { mark } from "../marks.js";
import { row } from "./lists.js";

/** @import { Open } from "./lists.js" */

const SHAPES = /** @type {const} */ ({ good: "ok", warning: "degraded", bad: "lost", plain: "unknown" });

/** @param {string} name @param {string} title @param {Open} open */
export function headlineCard(name, title, open) {
  const [shape, value, detail, list] = [h("span"), h("strong.clip"), h("p.clip"), h("ul")];
  const element = h(
    `section.${name}.plain`,
    { "aria-label": title },
    h("h2", {}, title),
    h("p.value", { role: "status" }, shape, value),
    detail,
    list,
  );
  /** @param {Server.Headline} headline */
  function update(headline) {
    if (!element.classList.contains(headline.tone) || !shape.firstChild)
      fill(shape, mark(SHAPES[headline.tone], true));
    element.className = `${name} ${headline.tone}`;
    setText(value, (value.title = headline.value));
    setText(detail, (detail.title = headline.detail));
    sync(list, headline.items, {
      key: (item) => `${item.train} ${item.element}`,
      make: (item) => row(item, open),
      update: (item, { text }) => setText(within(item, ".row"), (item.title = text)),
    });
  }
  return { element, update };
}
