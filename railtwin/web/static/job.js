// Follows one piece of work at a time, with its progress and a way to cancel it.

import { get, post, remove, resultOf } from "./api.js";
import { button, fill, h, problem, setText, within } from "./dom.js";

/** @import { Results } from "./api.js" */

const POLL_MS = 250;

export function jobRunner() {
  const element = h("div.job");
  /** @type {Promise<Server.JobStatus> | null} */
  let current = null;

  function cancel() {
    current?.then((job) => remove(`jobs/${job.id}`)).catch(() => {}); // it has ended, or the twin has
    current = null;
    fill(element);
  }

  /**
   * Calls `onDone` with the result and the job's id, unless the work fails, is cancelled or is replaced.
   * @template {keyof Results} Path
   * @param {string} doing
   * @param {Path} path
   * @param {object} body
   * @param {(result: Results[Path], job: string) => unknown} onDone
   */
  async function run(doing, path, body, onDone) {
    cancel();
    const own = (current = post(path, body));
    const again = () => run(doing, path, body, onDone);
    const [bar, words] = [h("progress", { value: 0, "aria-label": doing }), h("span.soft", {}, `${doing}…`)];
    const stop = () => {
      cancel();
      fill(element, h("p.working.soft", { role: "status" }, "Cancelled.", button("Start again", again)));
      within(element, "button").focus();
    };
    fill(element, h("div.working", {}, words, bar, button("Cancel", stop)));
    /** @type {Server.JobStatus} */
    let job;
    let result;
    let polls = 0;
    try {
      job = await own;
      while (own === current && (job.state === "waiting" || job.state === "running")) {
        await new Promise((resolve) => setTimeout(resolve, Math.min(50 * ++polls, POLL_MS)));
        job = await get(`jobs/${job.id}`);
        bar.value = job.progress;
        const share = job.progress ? `${Math.floor(100 * job.progress)} %` : "";
        setText(words, job.state === "waiting" ? "Waiting for other work…" : `${doing}… ${share}`);
      }
      if (job.state !== "done") throw new Error(job.error ?? "The work was cancelled.");
      result = /** @type {Results[Path]} */ (await resultOf(job.id));
    } catch (error) {
      if (own === current) fill(element, problem(error, again));
      return;
    }
    if (own !== current) return;
    current = null;
    fill(element);
    onDone(result, job.id);
  }

  addEventListener("pagehide", cancel);
  return { element, run, cancel };
}
