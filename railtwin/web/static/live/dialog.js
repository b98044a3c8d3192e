// A window over the page, for one question or one answer.

import { button, h } from "../dom.js";

/** @import { Child } from "../dom.js" */

/** @param {string} title @param {...Child} children */
export function openDialog(title, ...children) {
  /** @type {HTMLDialogElement} */
  const element = h(
    "dialog.panel",
    { "aria-label": title },
    h(
      "div.bar",
      {},
      h("h2", {}, title),
      button("Close", () => element.close()),
    ),
    h("div.scroll.padded", {}, children),
  );
  element.addEventListener("close", () => element.remove());
  document.body.append(element);
  element.showModal();
  return element;
}
