// The buttons that zoom a track, and that switch it between its drawings.

import { button, choice, h, select } from "../dom.js";

/** @import { MapView } from "./map.js" */
/** @import { Strip } from "./strip.js" */
/** @import { Subject, Track } from "./track.js" */

/**
 * Another drawing of the railway, which may take time to get. One that is not `onMap` is of a chosen line.
 * @typedef {{ name: string, onMap: boolean, make: (line: Server.PlanLine) => Promise<Strip | MapView> }} Layer
 */

/** @param {Server.RailwayPlan} plan */
export const lineOptions = (plan) => plan.lines.map((line, index) => [index, line.name]);

/** @param {Track} track */
export function zoomButtons(track) {
  return h(
    "span.group",
    {},
    button("−", () => track.zoom(0.5), { "aria-label": "Zoom out" }),
    button("+", () => track.zoom(2), { "aria-label": "Zoom in" }),
    button("Fit", () => track.fit()),
  );
}

/** @param {Track} track @param {Layer[]} layers @param {(error: unknown) => unknown} onError */
export function trackTools(track, layers, onError) {
  const { plan } = track;
  /** @type {Layer[]} */
  const plain = [
    { name: "Map", onMap: true, make: async () => track.viewOf(null) },
    { name: "Strip", onMap: false, make: async (line) => track.viewOf(plan.lines.indexOf(line)) },
  ];
  if (track.isStrip) plain.reverse();
  const all = [...plain.filter(({ onMap }) => plan.geographic || !onMap), ...layers];
  let [chosen] = all;
  const show = async () => {
    const [layer, line] = [chosen, lines.value];
    lines.hidden = layer.onMap || plan.lines.length < 2;
    const view = await layer.make(plan.lines[+line]);
    if (layer === chosen && line === lines.value) track.use(view);
  };
  const lines = select("Route", lineOptions(plan), () => show().catch(onError));
  lines.hidden = chosen.onMap || plan.lines.length < 2;
  const layouts = choice(
    "Layout",
    all.map(({ name }, index) => [`${index}`, name]),
    (index) => {
      chosen = all[+index];
      show().catch(onError);
    },
  );
  return {
    elements: [lines, all.length > 1 && layouts, !plan.stationary && zoomButtons(track)],
    /**
     * Rings something and brings it into view, on another line if need be.
     * @param {Subject} subject
     */
    async reveal(subject) {
      const line = track.otherLineOf(subject);
      if (line >= 0) {
        lines.value = `${line}`;
        await show().catch(onError);
      }
      track.select(subject, true);
    },
  };
}
