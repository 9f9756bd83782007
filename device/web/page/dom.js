// Makes and renews elements. Whatever comes from the library goes in as text, never as markup.
export const byId = (id) => document.getElementById(id);

// `kind` is a tag with any classes, as in "p.quiet". An attribute named on… is a listener, and one that is false or null is left out.
export function el(kind, attributes, ...children) {
  const [tag, ...classes] = kind.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.entries(value).forEach(([property, each]) => element.style.setProperty(property, each));
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, ...children);
}

// Replaces an element's children. If one had the focus, its successor with the same data-key gets it.
export function fill(element, ...children) {
  const focused = document.activeElement;
  const hadFocus = element !== focused && element.contains(focused);
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  if (hadFocus && !focused.isConnected) {
    const twin = focused.dataset.key && element.querySelector(`[data-key="${CSS.escape(focused.dataset.key)}"]`);
    if (twin) twin.closest("details")?.setAttribute("open", "");
    else if (!element.hasAttribute("tabindex")) element.tabIndex = -1;
    (twin || element).focus({ preventScroll: true });
  }
  return element;
}

export function button(data, ...children) {
  const element = el("button", {}, ...children);
  Object.assign(element.dataset, data);
  return element;
}

export const dotted = (...parts) => parts.filter(Boolean).join(" · ");

// A screen reader says a live region again whenever its text is set.
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const drawn = new WeakMap();

// Replaces children only if they differ, since a button that is replaced under a finger loses its tap.
// The focus goes to the same button if it is still there, or else to the one in its place. Says whether they differed.
export function setChildren(parent, children) {
  const markup = children.map((child) => child.outerHTML).join("");
  if (drawn.get(parent) === markup) return false;
  drawn.set(parent, markup);
  const focused = document.activeElement;
  const place = [...parent.querySelectorAll("button")].indexOf(focused);
  parent.replaceChildren(...children);
  if (place >= 0) {
    const buttons = [...parent.querySelectorAll("button")];
    const same = buttons.find((each) => JSON.stringify(each.dataset) === JSON.stringify(focused.dataset));
    (same ?? buttons[place] ?? buttons.at(-1))?.focus({ preventScroll: true });
  }
  return true;
}
