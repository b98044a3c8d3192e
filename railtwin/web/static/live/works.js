// The planned work that has been announced, and the search for its best window.

import { showBlocks } from "../blocks.js";
import { button, fill, h, setText, sync } from "../dom.js";
import { moment, number } from "../format.js";
import { jobRunner } from "../job.js";
import { openDialog } from "./dialog.js";

/** @import { Open } from "./lists.js" */

const MOST_NAMED = 4;

/** @param {{ canSearch: boolean, open: Open }} options */
export function workList({ canSearch, open }) {
  const [list, note, count] = [h("ul"), h("p.empty"), h("span")];
  const element = h("div.scroll.works", { hidden: true }, list, note);
  const job = jobRunner();

  /** @param {Server.PlannedWork} work */
  function search({ work, start }) {
    const blocks = h("div.blocks");
    const dialog = openDialog(`Best window for ${work}`, job.element, blocks);
    dialog.classList.add("wide");
    dialog.addEventListener("close", () => {
      job.cancel();
      showBlocks(blocks, []);
    });
    job.run("Trying each starting time", "windows", { work, start }, (found) =>
      showBlocks(blocks, found.blocks),
    );
  }

  /** @param {HTMLElement} item @param {Server.PlannedWork & { period: string }} work */
  function show(item, work) {
    const { elements, period, under_way: underWay, down } = work;
    const more = elements.length - MOST_NAMED;
    const names = elements.slice(0, MOST_NAMED).join(", ") + (more > 0 ? ` and ${number(more)} more` : "");
    fill(
      item,
      h(
        "div",
        {},
        button(work.work, () => open({ kind: "element", id: elements[0] }), { className: "row" }),
        underWay
          ? h("span.chip", {}, `Under way, ${number(down.length)} down`)
          : canSearch && button("Best window", () => search(work), { className: "small" }),
      ),
      h("p.small.soft", {}, `${period}, on ${names}.`),
    );
  }

  /** @param {Server.Frame} frame */
  function update({ works, more_works: more, time }) {
    /** @param {Server.PlannedWork} work */
    const dated = (work) => {
      const [start, end] = [work.start, work.end].map((text) => Date.parse(text) / 1000);
      const ends = [moment(start, time ?? start), moment(end, start)];
      return { ...work, period: ends.map((text) => text.replace(/^(\d\d:\d\d):00$/, "$1")).join(" to ") };
    };
    sync(list, works.map(dated), {
      key: ({ work, start, end }) => `${start} ${end} ${work}`,
      make: () => h("li.entry"),
      update: show,
    });
    setText(count, works.length ? ` (${number(works.length + more)})` : "");
    setText(note, more ? `And ${number(more)} more.` : "No work has been announced.");
    note.hidden = works.length > 0 && !more;
  }
  return { element, count, update };
}
