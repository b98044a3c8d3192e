// Light and dark. The page follows the system until the user chooses.

const COLOURS = /** @type {const} */ ([
  "panel",
  "inset",
  "line",
  "ink",
  "soft",
  "rail",
  "accent",
  "good",
  "warning",
  "bad",
  "warningWash",
  "badWash",
]);
const system = matchMedia("(prefers-color-scheme: dark)");
/** @type {Set<() => unknown>} */
const listeners = new Set();

/** The style sheet's colours and its rem in pixels, for what is drawn on a canvas. */
export const palette = /** @type {Record<(typeof COLOURS)[number], string> & { rem: number }} */ ({});

/**
 * Calls `listener` after each change of the palette, until `signal` is aborted.
 * @param {() => unknown} listener @param {AbortSignal} [signal]
 */
export function onTheme(listener, signal) {
  listeners.add(listener);
  signal?.addEventListener("abort", () => listeners.delete(listener));
}

/** @param {HTMLElement} toggle */
export function startTheme(toggle) {
  let chosen = remembered((store) => store.getItem("railtwin-theme"));
  const apply = () => {
    const theme = chosen ?? (system.matches ? "dark" : "light");
    document.documentElement.dataset.theme = theme;
    toggle.textContent = theme === "dark" ? "Light theme" : "Dark theme";
    const style = getComputedStyle(document.documentElement);
    for (const name of COLOURS)
      palette[name] = style.getPropertyValue(`--${name.replace("Wash", "-wash")}`).trim();
    palette.rem = parseFloat(style.fontSize);
    listeners.forEach((listener) => listener());
  };
  toggle.onclick = () => {
    const other = (chosen = document.documentElement.dataset.theme === "dark" ? "light" : "dark");
    remembered((store) => store.setItem("railtwin-theme", other));
    apply();
  };
  system.addEventListener("change", apply);
  addEventListener("resize", apply);
  apply();
}

/**
 * @template Value
 * @param {(store: Storage) => Value} use
 */
function remembered(use) {
  try {
    return use(localStorage);
  } catch {
    return null; // a locked-down browser may have no storage
  }
}
