// Requests to the twin. Addresses are relative, so that the page also works behind a proxy.

async function request(path, options) {
  let response;
  try {
    response = await fetch(`ui/${path}`, options);
  } catch (error) {
    throw error.name === "AbortError" ? error : new Error("The twin cannot be reached.");
  }
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  const text = Array.isArray(detail)
    ? detail.map((item) => `${item.loc.at(-1)}: ${item.msg}.`).join(" ")
    : detail;
  throw new Error(text || `The twin answered with status ${response.status}. See its log.`);
}

function sending(body) {
  return { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
}

export async function get(path, query = {}, signal = null) {
  return (await request(`${path}?${new URLSearchParams(query)}`, { signal })).json();
}

export async function post(path, body) {
  return (await request(path, sending(body))).json();
}

export async function remove(path) {
  await request(path, { method: "DELETE", keepalive: true });
}

/** Saves the answer as a file, under the name that the twin gives it. */
export async function download(path, body) {
  const response = await request(path, body && sending(body));
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await response.blob());
  link.download = /filename="(.+)"/.exec(response.headers.get("Content-Disposition"))[1];
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
