// Makes and renews elements. Whatever comes from the library goes in as text, never as markup.
export const byId = (id) => document.getElementById(id);

export function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

export function button(data, ...children) {
  const element = make("button", "", ...children);
  Object.assign(element.dataset, data);
  return element;
}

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
