// Building the page. Strings only ever become text nodes, so no name can be taken for markup.

export function h(spec, properties = {}, ...children) {
  const [tag, ...classes] = spec.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  for (const [key, value] of Object.entries(properties)) {
    if (value === undefined || value === null) continue;
    if (key.includes("-") || !(key in element) || key === "list") element.setAttribute(key, value);
    else element[key] = value;
  }
  return fill(element, ...children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(2).filter((child) => child || child === 0));
  return element;
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function button(label, onclick, properties = {}) {
  return h("button", { type: "button", onclick, ...properties }, label);
}

export function select(label, options, onchange) {
  const element = h(
    "select",
    { "aria-label": label },
    options.map(([value, text]) => h("option", { value }, text)),
  );
  if (onchange) element.onchange = () => onchange(element.value);
  return element;
}

/** Buttons of which one is pressed. */
export function choice(label, options, onchoose) {
  const press = (chosen) =>
    options.forEach(([value], i) => buttons[i].setAttribute("aria-pressed", value === chosen));
  const buttons = options.map(([value, text]) =>
    button(text, () => {
      press(value);
      onchoose(value);
    }),
  );
  press(options[0][0]);
  return h("span.group", { role: "group", "aria-label": label }, buttons);
}

export function panel(name, title, tools, ...children) {
  return h(
    `section.panel.${name}`,
    { "aria-label": title },
    h("div.bar", {}, h("h2", {}, title), tools),
    ...children,
  );
}

export function empty(title, text) {
  return h("p.empty", {}, title && h("strong", {}, title), text);
}

export function problem(error, retry) {
  return h("p.problem", { role: "alert" }, error.message, retry && button("Try again", retry));
}

const kept = new WeakMap();

/** Makes a list's children match `items`. An item keeps its element, and with it the focus, while its key lasts. */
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
    if (element === next) next = next.nextSibling;
    else parent.insertBefore(element, next);
  }
  kept.set(parent, entries);
}
