// The warnings in force, the latest events, and the health of the feed.

import { fill, h, panel, setText, sync, within } from "../dom.js";
import { moment, number, roughly } from "../format.js";
import { mark } from "../marks.js";
import { meter } from "../tiles.js";

/** @import { Child } from "../dom.js" */
/** @import { State } from "../marks.js" */
/** @import { Subject } from "../track/track.js" */

/** @typedef {(subject: Subject) => unknown} Open */
/** @typedef {[name: string, value: string, warns: boolean, title?: string]} Reading */

const LATE_S = 120;
const LOW_BATTERY = 0.25;
/** @type {Record<string, State | undefined>} */
const EVENT_MARKS = { down: "down", up: "ok", degraded: "degraded", arrived: "train", link: "train" };

/** @type {Record<string, State | undefined>} */
const ALERT_MARKS = { outage: "lost", down: "down", unknown: "unknown" };

/** @param {{ train: string | null, element: string | null }} entry @param {Open} open */
export function row({ train, element }, open) {
  /** @type {Subject | "" | null} */
  const subject = train ? { kind: "train", id: train } : element && { kind: "element", id: element };
  return h(
    "li",
    {},
    subject ? h("button.row", { type: "button", onclick: () => open(subject) }) : h("p.row"),
  );
}

/**
 * Text in which no id is split over two lines at a hyphen.
 * @param {string} text
 */
const keptWhole = (text) =>
  text.split(/(\S+-\d\S*)/).map((part, i) => (i % 2 ? h("span.id", {}, part) : part));

/** @param {[number, number]} battery @param {string} words */
function charge([left, full], words) {
  const share = Math.min(left / full, 1);
  return [
    meter("Battery left", share, share < LOW_BATTERY ? "bad" : "warning"),
    h("span.small.soft", {}, words),
  ];
}

/** @param {string} name @param {string} title @param {Child} tools @param {string} nothing */
export function listPanel(name, title, tools, nothing) {
  const [list, note] = [h("ul"), h("p.empty", {}, nothing)];
  return [panel(name, title, tools, h("div.scroll", {}, list, note)), list, note];
}

/** @param {Open} open */
export function alertList(open) {
  const count = h("span.soft");
  const [element, list, note] = listPanel("alerts", "Now and ahead", count, "");
  /** @param {Server.Frame} frame */
  function update({ alerts, more_alerts: more, time }) {
    sync(list, alerts, {
      key: (alert) => alert.id,
      make: (alert) => row(alert, open),
      update(item, { kind, critical, text, battery, battery_text: words }) {
        const shape = ALERT_MARKS[kind] ?? "degraded";
        item.className =
          kind === "outage"
            ? "bad"
            : kind === "outage_ahead" || (critical && kind !== "down")
              ? "warning"
              : "";
        fill(
          within(item, ".row"),
          mark(shape, true),
          h("span", {}, keptWhole(text), battery && charge(battery, words)),
        );
      },
    });
    setText(count, alerts.length ? `${number(alerts.length + more)} in force` : "");
    note.hidden = alerts.length > 0 && !more;
    setText(
      note,
      more ? `And ${number(more)} more.` : time === null ? "Nothing is known yet." : "No warnings.",
    );
  }
  return { element, update };
}

/** @param {Open} open */
export function eventList(open) {
  const [list, note] = [h("ul"), h("p.empty", {}, "Failures, repairs and arrivals will be listed here.")];
  const element = h("div.scroll.events", {}, list, note);
  /** @param {Server.Frame} frame */
  function update({ events, time }) {
    sync(
      list,
      events.map((event) => ({ ...event, when: moment(event.time, time ?? event.time) })),
      {
        key: (event) => `${event.time} ${event.text}`,
        make: (event) => row(event, open),
        update: (item, { when, type, text }) =>
          fill(
            within(item, ".row"),
            h("time", {}, when),
            mark(EVENT_MARKS[type] ?? "unknown", true),
            h("span", {}, text),
          ),
      },
    );
    note.hidden = events.length > 0;
  }
  return { element, update };
}

/** @param {Server.Opening["mode"]} mode */
export function healthBar(mode) {
  const element = h("ul.health", { "aria-label": "Feed health" });
  /** @param {Server.Frame} frame */
  function update({ health }) {
    const trouble = !health.storing
      ? "Database lost"
      : !health.subscribed
        ? "Broker lost"
        : health.sources.some(({ up }) => !up)
          ? "Source lost"
          : health.quiet
            ? "Quiet"
            : "";
    const why = 'They are kept. List them with "railtwin rejected".';
    /** @type {Reading[]} */
    const ofLive = [
      ["Feed", trouble || (health.messages ? "Receiving" : "Waiting"), Boolean(trouble)],
      [
        "Last message",
        health.messages ? `${roughly(Math.floor(health.silent_s))} ago` : "none",
        health.quiet,
      ],
      [
        "Lag",
        health.lag_s === null ? "-" : roughly(health.lag_s),
        (health.lag_s ?? 0) > LATE_S,
        "How old the newest event was when it was stored.",
      ],
    ];
    /** @type {Reading[]} */
    const items = [
      ...(mode === "record" ? [] : ofLive),
      ["Events", number(health.events), false],
      ["Rejected", number(health.rejected), health.rejected > 0, `Messages that could not be read. ${why}`],
      [
        "Unmapped",
        number(health.unmapped),
        health.unmapped > 0,
        `Messages that name nothing in the scenario. ${why}`,
      ],
    ];
    show(items);
  }
  /** @param {Reading[]} items */
  function show(items) {
    sync(element, items, {
      key: ([name]) => name,
      make: ([, , , title]) => h("li", { title }),
      update: (item, [name, value, warns]) =>
        fill(
          item,
          `${name} `,
          warns ? h("b.warning.toned", {}, mark("degraded", true), ` ${value}`) : h("b", {}, value),
        ),
    });
  }
  return { element, update, lose: () => show([["Feed", "Unknown", true]]) };
}
