// Building the page. Strings only ever become text nodes, so no name can be taken for markup.

/** @typedef {Node | string | number | false | null | undefined | Child[]} Child */
/** @typedef {Record<string, unknown>} Properties */
/**
 * The element that a spec such as "ul.tiles" makes.
 * @template {string} Spec
 * @typedef {HTMLElementTagNameMap[(Spec extends `${infer Tag}.${string}` ? Tag : Spec) & keyof HTMLElementTagNameMap]} Made
 */

/**
 * @template {string} Spec
 * @param {Spec} spec
 * @param {Properties} [properties]
 * @param {...Child} children
 * @returns {Made<Spec>}
 */
export function h(spec, properties = {}, ...children) {
  const [tag, ...classes] = spec.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  for (const [key, value] of Object.entries(properties)) {
    if (value === undefined || value === null) continue;
    if (key.includes("-") || !(key in element) || key === "list") element.setAttribute(key, `${value}`);
    else Reflect.set(element, key, value);
  }
  return /** @type {Made<Spec>} */ (fill(element, ...children));
}

/**
 * @template {Element} Parent
 * @param {Parent} element
 * @param {...Child} children
 */
export function fill(element, ...children) {
  element.replaceChildren(...children.flatMap(nodes));
  return element;
}

/** @param {Child} child @returns {(Node | string)[]} */
function nodes(child) {
  if (Array.isArray(child)) return child.flatMap(nodes);
  return typeof child === "number" ? [`${child}`] : child ? [child] : [];
}

/**
 * The first element within `parent` that matches, which must be there.
 * @param {ParentNode} parent @param {string} selector
 */
export function within(parent, selector) {
  const found = parent.querySelector(selector);
  if (found instanceof HTMLElement) return found;
  throw new Error(`The page has no ${selector}.`);
}

/** @param {Node} element @param {string} text */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** @param {Child} label @param {(event: MouseEvent) => unknown} onclick @param {Properties} [properties] */
export function button(label, onclick, properties = {}) {
  return h("button", { type: "button", onclick, ...properties }, label);
}

/**
 * @param {string} label @param {(string | number)[][]} options @param {(value: string) => unknown} [onchange]
 */
export function select(label, options, onchange) {
  const element = h(
    "select",
    { "aria-label": label },
    options.map(([value, text]) => h("option", { value }, text)),
  );
  if (onchange) element.onchange = () => onchange(element.value);
  return element;
}

/**
 * Buttons of which one is pressed.
 * @param {string} label @param {string[][]} options @param {(value: string) => unknown} onchoose
 */
export function choice(label, options, onchoose) {
  /** @param {string} chosen */
  const press = (chosen) =>
    options.forEach(([value], i) => buttons[i].setAttribute("aria-pressed", `${value === chosen}`));
  const buttons = options.map(([value, text]) =>
    button(text, () => {
      press(value);
      onchoose(value);
    }),
  );
  press(options[0][0]);
  return h("span.group", { role: "group", "aria-label": label }, buttons);
}

/** @param {string} name @param {string} title @param {Child} tools @param {...Child} children */
export function panel(name, title, tools, ...children) {
  return h(
    `section.panel.${name}`,
    { "aria-label": title },
    h("div.bar", {}, h("h2", {}, title), tools),
    ...children,
  );
}

/** @param {string} title @param {string} text */
export function empty(title, text) {
  return h("p.empty", {}, title && h("strong", {}, title), text);
}

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : `${error}`);

/** @param {unknown} error @param {() => unknown} [retry] */
export function problem(error, retry) {
  return h("p.problem", { role: "alert" }, messageOf(error), retry && button("Try again", retry));
}

/** @type {WeakMap<Element, Map<unknown, { element: HTMLElement, content?: string }>>} */
const kept = new WeakMap();

/**
 * Makes a list's children match `items`. An item keeps its element, and with it the focus, while its key lasts.
 * @template Item
 * @param {Element} parent
 * @param {Item[]} items
 * @param {object} how
 * @param {(item: Item) => unknown} how.key
 * @param {(item: Item) => HTMLElement} how.make
 * @param {(element: HTMLElement, item: Item) => unknown} [how.update]
 */
export function sync(parent, items, { key, make, update }) {
  const old = kept.get(parent) ?? new Map();
  const entries = new Map();
  for (const item of items) {
    const id = key(item);
    if (entries.has(id)) continue;
    const entry = old.get(id) ?? { element: make(item) };
    const content = JSON.stringify(item);
    if (content !== entry.content) update?.(entry.element, item);
    entries.set(id, Object.assign(entry, { content }));
  }
  for (const [id, { element }] of old) if (!entries.has(id)) element.remove();
  let next = parent.firstChild;
  for (const { element } of entries.values()) {
    if (next && element === next) next = next.nextSibling;
    else parent.insertBefore(element, next);
  }
  kept.set(parent, entries);
}
