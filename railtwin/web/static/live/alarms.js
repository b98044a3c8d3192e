// The standing alarms, and an operator's entries about them.

import { get, post } from "../api.js";
import { button, fill, h, messageOf, problem, setText, sync } from "../dom.js";
import { moment, number } from "../format.js";
import { mark } from "../marks.js";
import { openDialog } from "./dialog.js";
import { listPanel } from "./lists.js";

/** @import { Open } from "./lists.js" */

const SOONEST_MS = 1000;
const LATEST_MS = 5000; // another operator's entry changes nothing in a frame
const ACTIONS = {
  acknowledge: ["Acknowledge", "The alarm stands, and the log says that you know of it."],
  clear: [
    "Clear",
    "The twin takes this alarm to be over, and its figures follow. Do this only if the equipment's own clear was lost.",
  ],
};

/** @param {Server.StandingAlarm} alarm */
const nameOf = ({ element, pod, alarm }) => element + (pod ? ` (${pod})` : "") + (alarm ? `: ${alarm}` : "");

/** @param {{ mode: Server.Opening["mode"], canAmend: boolean, open: Open }} options */
export function alarmList({ mode, canAmend, open }) {
  const count = h("span.soft");
  const [element, list, note] = listPanel("alarms", "Alarms", count, "");
  let [asked, seen, operator, now] = [-Infinity, "", "", 0];

  /** @param {keyof typeof ACTIONS} action @param {Server.StandingAlarm} alarm */
  function ask(action, alarm) {
    const [verb, meaning] = ACTIONS[action];
    const needed = { required: true, pattern: ".*\\S.*" };
    const by = h("input", { ...needed, maxLength: 100, value: operator });
    const why = h("input", { ...needed, maxLength: 1000 });
    const [trouble, send] = [h("div"), h("button.primary", {}, verb)];
    /** @param {Event} event */
    async function submit(event) {
      event.preventDefault();
      send.disabled = true;
      // By default a clear is dated by the wall clock, which the demo's day is behind.
      const at = action === "clear" && mode === "demo" ? new Date(1000 * now + 2).toISOString() : null;
      const subject = { subject: alarm.pod ?? alarm.element, alarm: alarm.alarm ?? "-" };
      try {
        await post("../api/amendments", { action, ...subject, by: by.value, why: why.value, at });
        operator = by.value;
        dialog.close();
        load();
      } catch (error) {
        fill(trouble, problem(error));
        send.disabled = false;
      }
    }
    const fields = [h("label", {}, "Your name", by), h("label", {}, "Why", why)];
    const form = h("form", { onsubmit: submit }, h("p.soft", {}, meaning), fields, trouble, send);
    const dialog = openDialog(`${verb} ${nameOf(alarm)}`, form);
    (operator ? why : by).focus();
  }

  /** @param {HTMLElement} item @param {Server.StandingAlarm & { when: string }} alarm */
  function show(item, alarm) {
    const { severity, flapping, unknown, when, source, sender, acknowledged_by: by } = alarm;
    /** @param {keyof typeof ACTIONS} action */
    const control = (action) =>
      button(ACTIONS[action][0], () => ask(action, alarm), {
        className: "small",
        "aria-label": `${ACTIONS[action][0]} ${nameOf(alarm)}`,
      });
    const shape = mark(unknown ? "unknown" : severity === "down" ? "down" : "degraded");
    const from = [source !== alarm.element && source, sender].filter(Boolean).join(" by ");
    const facts = [when, from && `from ${from}`, flapping && "flapping", unknown && "no longer repeated"];
    item.classList.toggle("acknowledged", Boolean(by));
    fill(
      item,
      h(
        "div",
        {},
        button([shape, nameOf(alarm)], () => open({ kind: "element", id: alarm.element }), {
          className: "row",
        }),
        canAmend && [!by && control("acknowledge"), control("clear")],
      ),
      h("p.small.soft", {}, `${facts.filter(Boolean).join(", ")}.`, by && ` Acknowledged by ${by}.`),
    );
  }

  async function load() {
    asked = Infinity;
    try {
      const { alarms, total, unacknowledged } = await get("alarms");
      /** @param {string | null} since */
      const when = (since) => `Since ${since ? moment(Date.parse(since) / 1000, now) : "an unknown time"}`;
      sync(
        list,
        alarms.map((alarm) => ({ ...alarm, when: when(alarm.since) })),
        { key: nameOf, make: () => h("li.entry"), update: show },
      );
      setText(count, total ? `${number(unacknowledged)} of ${number(total)} to acknowledge` : "");
      const more = total - alarms.length;
      setText(note, more ? `And ${number(more)} more. "railtwin alarms" lists all.` : "No alarm is raised.");
      note.hidden = total > 0 && !more;
    } catch (error) {
      setText(note, `This list may be out of date. ${messageOf(error)}`);
      note.hidden = false;
    }
    asked = performance.now();
  }

  /** @param {Server.Frame} frame */
  function update({ time, condition, events, health }) {
    now = time ?? 0;
    const news = JSON.stringify([condition.elements, events[0]]);
    if (!health.storing || performance.now() - asked < (news === seen ? LATEST_MS : SOONEST_MS)) return;
    seen = news;
    load();
  }
  return { element, update };
}
