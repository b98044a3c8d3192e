// The panel that a click opens: a site's, a train's or an element's parts and history.

import { get } from "../api.js";
import { button, fill, h, problem, setText } from "../dom.js";
import { moment, number } from "../format.js";
import { MARKS, mark } from "../marks.js";

/** @import { Child } from "../dom.js" */
/** @import { Subject } from "../track/track.js" */

const REFRESH_MS = 3000;

/**
 * `act` is given only in the demo.
 * @param {{ onClose: () => unknown, act: false | ((route: "faults" | "repairs", id: string) => Promise<unknown>) }} handlers
 */
export function inspector({ onClose, act }) {
  const [title, summary, trouble, refusal, parts, history] = [
    h("h2", { tabIndex: -1 }),
    h("p.soft"),
    h("div"),
    h("div"),
    h("div"),
    h("div"),
  ];
  const bar = h("div.bar", {}, title, button("Close", close));
  const body = h("div.scroll.padded", {}, summary, trouble, parts, history);
  const element = h("section.panel.inspector", { hidden: true, "aria-label": "Details" }, bar, refusal, body);
  /** @type {Subject | null} */
  let subject;
  /** @type {Server.Detail | null} */
  let detail;
  /** @type {Server.Frame} */
  let frame;
  /** @type {Element | null} */
  let opener;
  /** @type {Map<string, { shape: HTMLElement, word: HTMLElement, control: HTMLElement | false, state?: string }>} */
  let states = new Map(); // for each element shown: where its state is written
  let asked = 0;

  function close() {
    if (element.contains(document.activeElement) && opener instanceof HTMLElement) opener.focus();
    element.hidden = true;
    subject = null;
    onClose();
  }

  /** @param {"h3" | "li"} tag @param {string} id @param {Child} text @param {boolean} canFail */
  function line(tag, id, text, canFail) {
    const [shape, word] = [h("span"), h("span.small.soft")];
    const control = canFail && act && button("", () => press(id), { className: "small" });
    if (canFail || tag === "h3") states.set(id, { shape, word, control });
    return h(`${tag}.part`, {}, shape, h("span.clip", { title: id }, text), word, control);
  }

  /** @param {string} id */
  async function press(id) {
    fill(refusal);
    try {
      if (act) await act(states.get(id)?.state === "down" ? "repairs" : "faults", id);
    } catch (error) {
      fill(refusal, problem(error));
    }
  }

  function showParts() {
    states = new Map();
    /** @param {Server.UnitDetails} unit */
    const group = ({ id, caption, is_function: isFunction, needs }) =>
      h(
        "section.unit",
        {},
        line("h3", id, [id, h("span.soft.small", {}, ` ${caption}`)], isFunction),
        needs.map(({ label, ids }) => [
          h("p.small.soft", {}, label),
          h(
            "ul",
            {},
            ids.map((part) => line("li", part, part.slice(part.lastIndexOf("/") + 1), true)),
          ),
        ]),
      );
    fill(parts, detail?.groups.map(group));
  }

  function showHistory() {
    const entries = (detail?.history ?? []).map(({ start, text }) =>
      h("li.row", {}, h("time", {}, moment(start, frame.time ?? start)), text),
    );
    const none = `No ${subject?.kind === "train" ? "outage" : "failure"} in the last 30 days of the record.`;
    fill(history, h("h3", {}, "History"), entries.length ? h("ol", {}, entries) : h("p.soft", {}, none));
  }

  function showStates() {
    for (const [id, place] of states) {
      const state = frame.condition.elements[id] ?? "ok";
      const onBattery = frame.alerts.find((alert) => alert.battery && id === `${alert.element}/battery`);
      setText(place.word, onBattery?.battery_text ?? MARKS[state].label);
      if (state === place.state) continue;
      place.state = state;
      fill(place.shape, mark(state, true));
      if (!place.control) continue;
      const verb = state === "down" ? "Repair" : "Fail";
      setText(place.control, verb);
      place.control.ariaLabel = `${verb} ${id}`;
    }
    setText(summary, subject?.kind === "train" ? aboutTrain() : (detail?.caption ?? ""));
  }

  function aboutTrain() {
    const train = frame.trains.find(([name]) => name === subject?.id);
    if (!train) return "It is not running.";
    const [, , , kmh, site, connected, , place] = train;
    const where = place ? `At ${place}` : "Standing";
    return `${where}, ${number(Math.round(Math.abs(kmh)))} km/h. ${connected ? `Connected${site ? ` to site ${site}` : ""}` : "Cut off"}.`;
  }

  async function load() {
    const wanted = subject;
    if (!wanted) return;
    asked = Infinity;
    try {
      const found = await get("detail", wanted);
      if (wanted !== subject) return;
      const isNew = !detail;
      detail = found;
      setText(title, detail.title);
      fill(trouble);
      if (isNew) showParts();
      if (frame) [showHistory, showStates].forEach((show) => show());
    } catch (error) {
      if (wanted !== subject) return;
      if (!detail) setText(summary, "");
      fill(trouble, problem(error));
    }
    asked = performance.now();
  }

  /** @param {Subject} chosen */
  function open(chosen) {
    if (!element.contains(document.activeElement)) opener = document.activeElement;
    body.scrollTop = 0;
    [subject, detail, element.hidden] = [chosen, null, false];
    setText(title, chosen.id);
    setText(summary, "Loading…");
    [trouble, refusal, parts, history].forEach((part) => fill(part));
    title.focus({ preventScroll: true });
    load();
  }

  /** @param {Server.Frame} latest */
  function update(latest) {
    const changed =
      subject && JSON.stringify(latest.condition.elements) !== JSON.stringify(frame?.condition.elements);
    const advanced = latest.time !== frame?.time || !detail;
    frame = latest;
    if (!subject) return;
    if (detail) showStates();
    if (performance.now() - asked > (changed ? 0 : advanced ? REFRESH_MS : Infinity)) load();
  }

  addEventListener(
    "keydown",
    (event) =>
      event.key === "Escape" &&
      subject &&
      element.isConnected &&
      !document.querySelector("dialog[open]") &&
      close(),
  );
  return { element, open, update };
}
