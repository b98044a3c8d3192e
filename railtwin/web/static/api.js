// Requests to the twin. Addresses are relative, so that the page also works behind a proxy.

/**
 * What each route answers.
 * @typedef {{ opening: Server.Opening, parameters: Server.Parameter[], incidents: Server.Listing, detail: Server.Detail,
 *   alarms: Server.AlarmListing, backhaul: Server.BackhaulGraph, signal: Server.SignalLevels }
 *   & Record<`jobs/${string}`, Server.JobStatus>} Gets
 * @typedef {{ exact: Server.ExactFigures, faults: Server.Fault, repairs: Server.Fault,
 *   "../api/amendments": { applied: boolean } } & Record<keyof Results, Server.JobStatus>} Posts
 */
/**
 * What the job that each route starts gives in the end.
 * @typedef {object} Results
 * @property {Server.Comparison} playbacks
 * @property {Server.Suggestions} suggestions
 * @property {Server.Findings} studies
 * @property {Server.Comparison} what-ifs
 * @property {Server.Findings} windows
 */

/** @param {unknown} error */
export const wasAborted = (error) => error instanceof DOMException && error.name === "AbortError";

/** @param {string} path @param {RequestInit} [options] */
async function request(path, options) {
  let response;
  try {
    response = await fetch(`ui/${path}`, options);
  } catch (error) {
    throw wasAborted(error) ? error : new Error("The twin cannot be reached.");
  }
  if (response.ok) return response;
  /** @type {{ detail?: string | { loc: string[], msg: string }[] }} */
  const { detail } = await response.json().catch(() => ({}));
  const text = Array.isArray(detail)
    ? detail.map((item) => `${item.loc.at(-1)}: ${item.msg}.`).join(" ")
    : detail;
  throw new Error(text || `The twin answered with status ${response.status}. See its log.`);
}

/** @param {object} body */
function sending(body) {
  return { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
}

/**
 * @template {keyof Gets} Path
 * @param {Path} path
 * @param {Record<string, string | number | boolean>} [query]
 * @param {AbortSignal | null} [signal]
 * @returns {Promise<Gets[Path]>}
 */
export async function get(path, query = {}, signal = null) {
  const search = new URLSearchParams(Object.entries(query).map(([key, value]) => [key, `${value}`]));
  return (await request(`${path}?${search}`, { signal })).json();
}

/**
 * @template {keyof Posts} Path
 * @param {Path} path
 * @param {object} body
 * @returns {Promise<Posts[Path]>}
 */
export async function post(path, body) {
  return (await request(path, sending(body))).json();
}

/** @param {string} job @returns {Promise<unknown>} */
export async function resultOf(job) {
  return (await request(`jobs/${job}/result`)).json();
}

/** @param {string} path */
export async function remove(path) {
  await request(path, { method: "DELETE", keepalive: true });
}

/**
 * Saves the answer as a file, under the name that the twin gives it.
 * @param {string} path @param {object} [body]
 */
export async function download(path, body) {
  const response = await request(path, body && sending(body));
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await response.blob());
  link.download = /filename="(.+)"/.exec(response.headers.get("Content-Disposition") ?? "")?.[1] ?? "";
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
