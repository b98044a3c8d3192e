// What the marks and the stretches on a track mean.

import { h } from "../dom.js";
import { MARKS, mark } from "../marks.js";

/** @import { State } from "../marks.js" */

const STRETCHES = {
  outage: "Train's outage",
  other: "Outage from another cause",
  closed: "Takes no new train",
  unserved: "No service",
  gap: "No coverage",
  tunnel: "Tunnel",
};

/** @param {Server.RailwayPlan} plan @param {State[]} states @param {(keyof typeof STRETCHES)[]} stretches */
export function legend(plan, states, stretches) {
  const shown = plan.tunnels.length ? stretches.concat("tunnel") : stretches;
  return h(
    "ul.legend",
    { "aria-label": "Legend" },
    states.map((state) => h("li", {}, mark(state, true), MARKS[state].label)),
    shown.map((kind) => h("li", {}, h(`span.swatch.${kind}`), STRETCHES[kind])),
  );
}
