// The list of incidents.

import { get } from "../api.js";
import { button, empty, fill, h, panel, problem, select, setText, sync } from "../dom.js";
import { dateTime, number } from "../format.js";
import { mark } from "../marks.js";

const PAGE = 100;
const PERIODS = [
  ["30", "Last 30 days"],
  ["1", "Last day"],
  ["366", "Last year"],
  ["", "Whole record"],
];

/** The last hour is listed too, as an entry with no id, since not every outage has a failure behind it. */
export function incidentList({ onChoose, onNothing }) {
  let count = PAGE;
  let chosen;
  let request;
  const [list, note, nearCount] = [h("ul"), h("div"), h("span")];
  const nearMisses = h("input", { type: "checkbox", onchange: refresh });
  const period = select("Period", PERIODS, refresh);
  const filters = h("div.bar.filters", {}, period, h("label", {}, nearMisses, "Near misses", nearCount));
  const element = panel(
    "incidents",
    "Incidents",
    button("Refresh", refresh),
    filters,
    h("div.scroll", {}, list, note),
  );

  function choose(incident) {
    chosen = incident.id;
    for (const item of list.children)
      item.firstChild.ariaCurrent = item.incident.id === chosen ? "true" : null;
    onChoose(incident);
  }

  function update(item, incident) {
    const { id, start, open, near_miss: nearMiss, cause, effect } = (item.incident = incident);
    const when = id && h("span.small.soft", {}, dateTime(start) + (open ? ", still going on" : ""));
    const shape = mark(id ? (nearMiss ? "degraded" : "lost") : "train", true);
    fill(item.firstChild, shape, h("span.lines", {}, h("b", {}, cause), h("span", {}, effect), when));
    item.firstChild.ariaCurrent = id === chosen ? "true" : null;
  }

  function show({ recorded, incidents, more, near_misses: near }) {
    const lastHour = {
      id: null,
      cause: "The last hour",
      effect: "All that was recorded in it",
      elements: [],
    };
    const entries = recorded ? [...incidents, lastHour] : [];
    sync(list, entries, {
      key: (incident) => incident.id,
      make() {
        const item = h("li", {}, h("button.row", { type: "button", onclick: () => choose(item.incident) }));
        return item;
      },
      update,
    });
    setText(nearCount, ` (${number(near)})`);
    const older = () => {
      count = Math.min(4 * count, 5000);
      refresh();
    };
    const none = recorded ? "No failure has hit a train in this period." : "Nothing has been recorded yet.";
    fill(
      note,
      more && count < 5000 && h("p.empty", {}, button("Show older", older)),
      !incidents.length && empty("", none),
    );
    if (!recorded) onNothing();
    else if (chosen === undefined)
      choose(entries.find((incident) => !incident.open && incident.id) ?? entries[0]);
  }

  async function refresh() {
    request?.abort();
    request = new AbortController();
    if (!list.children.length) fill(note, empty("", "Looking through the record…"));
    list.classList.add("outdated");
    try {
      const query = { near_misses: nearMisses.checked, count, ...(period.value && { days: period.value }) };
      show(await get("incidents", query, request.signal));
      list.classList.remove("outdated");
    } catch (error) {
      if (error.name !== "AbortError") fill(note, problem(error, refresh));
    }
  }

  return { element, refresh };
}
