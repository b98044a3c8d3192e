// Light and dark. The page follows the system until the user chooses.

const COLOURS = ["panel", "inset", "line", "ink", "soft", "rail", "accent", "good", "warning", "bad"];
const system = matchMedia("(prefers-color-scheme: dark)");
const listeners = new Set();

/** The style sheet's colours and its rem in pixels, for what is drawn on a canvas. */
export const palette = {};

/** Calls `listener` after each change of the palette, until `signal` is aborted. */
export function onTheme(listener, signal) {
  listeners.add(listener);
  signal?.addEventListener("abort", () => listeners.delete(listener));
}

export function startTheme(toggle) {
  let chosen = remembered((store) => store.getItem("railtwin-theme"));
  const apply = () => {
    const theme = chosen ?? (system.matches ? "dark" : "light");
    document.documentElement.dataset.theme = theme;
    toggle.textContent = theme === "dark" ? "Light theme" : "Dark theme";
    const style = getComputedStyle(document.documentElement);
    for (const name of COLOURS) palette[name] = style.getPropertyValue(`--${name}`).trim();
    for (const name of ["bad", "warning"])
      palette[`${name}Wash`] = style.getPropertyValue(`--${name}-wash`).trim();
    palette.rem = parseFloat(style.fontSize);
    listeners.forEach((listener) => listener());
  };
  toggle.onclick = () => {
    chosen = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
    remembered((store) => store.setItem("railtwin-theme", chosen));
    apply();
  };
  system.addEventListener("change", apply);
  addEventListener("resize", apply);
  apply();
}

function remembered(use) {
  try {
    return use(localStorage);
  } catch {
    return null; // a locked-down browser may have no storage
  }
}
