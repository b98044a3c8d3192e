// The list of incidents.

import { get, wasAborted } from "../api.js";
import { button, empty, fill, h, panel, problem, select, setText, sync, within } from "../dom.js";
import { dateTime, number } from "../format.js";
import { mark } from "../marks.js";

/** @typedef {Partial<Omit<Server.Listed, "id">> & Pick<Server.Listed, "cause" | "effect" | "elements"> & { id: string | null }} Entry */

const PAGE = 100;
const PERIODS = [
  ["30", "Last 30 days"],
  ["1", "Last day"],
  ["366", "Last year"],
  ["", "Whole record"],
];

/**
 * The last hour is listed too, as an entry with no id, since not every outage has a failure behind it.
 * @param {{ onChoose: (incident: Entry) => unknown, onNothing: () => unknown }} handlers
 */
export function incidentList({ onChoose, onNothing }) {
  let count = PAGE;
  /** @type {string | null | undefined} */
  let chosen;
  /** @type {Server.Listed | null} The chosen one as it is being played. Its row says the same, even if it goes on. */
  let played = null;
  /** @type {Entry[]} */
  let entries = [];
  /** @type {AbortController | undefined} */
  let request;
  const [list, note, nearCount] = [h("ul"), h("div"), h("span")];
  const nearMisses = h("input", { type: "checkbox", onchange: refresh });
  const period = select("Period", PERIODS, refresh);
  const filters = h("div.bar.filters", {}, period, h("label", {}, nearMisses, "Near misses", nearCount));
  const element = panel(
    "incidents",
    "Incidents",
    button("Refresh", renew),
    filters,
    h("div.scroll", {}, list, note),
  );

  /** @param {Entry} incident */
  function choose(incident) {
    chosen = incident.id;
    played = null;
    showRows();
    onChoose(incident);
  }

  function showRows() {
    const rows = entries.map((entry) =>
      entry.id === chosen ? { ...entry, ...played, id: chosen, current: true } : { ...entry, current: false },
    );
    sync(list, rows, {
      key: ({ id }) => id,
      make: () => h("li", {}, h("button.row", { type: "button" })),
      update,
    });
  }

  /** @param {Server.Listed | null} incident */
  function playing(incident) {
    played = incident;
    showRows();
  }

  /** Lists anew, and plays the chosen incident again if it has grown. */
  async function renew() {
    await refresh();
    const latest = entries.find(({ id }) => id === chosen);
    if (latest && played && JSON.stringify(latest) !== JSON.stringify(played)) choose(latest);
  }

  /** @param {HTMLElement} item @param {Entry & { current: boolean }} incident */
  function update(item, incident) {
    const { id, start, open, near_miss: nearMiss, cause, effect } = incident;
    const row = within(item, "button");
    row.onclick = () => choose(incident);
    const when =
      start !== undefined && h("span.small.soft", {}, dateTime(start) + (open ? ", still going on" : ""));
    const shape = mark(id ? (nearMiss ? "degraded" : "lost") : "train", true);
    fill(row, shape, h("span.lines", {}, h("b", {}, cause), h("span", {}, effect), when));
    row.ariaCurrent = incident.current ? "true" : null;
  }

  /** @param {Server.Listing} listing */
  function show({ recorded, incidents, more, near_misses: near }) {
    const lastHour = {
      id: null,
      cause: "The last hour",
      effect: "All that was recorded in it",
      elements: [],
    };
    entries = recorded ? [...incidents, lastHour] : [];
    showRows();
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
      if (!wasAborted(error)) fill(note, problem(error, refresh));
    }
  }

  return { element, refresh, playing };
}
