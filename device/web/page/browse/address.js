// All that the page shows follows from its address, so every view can be linked to, and Back works.
import { queryString } from "../client.js";

const listeners = [];

// The arguments that hold several terms. An address may also repeat them, as the API's do.
export const TERM_LISTS = ["or", "near", "without"];

export function current() {
  const given = new URLSearchParams(location.search);
  const lists = TERM_LISTS.filter((name) => given.has(name)).map((name) => [name, given.getAll(name).join(", ")]);
  return Object.fromEntries([...given, ...lists]);
}

// A list gives its name once for each item.
export const addressOf = (values) => `/browse?${queryString(values)}`.replace(/\?$/, "");

// The present address with some values changed. An empty one is taken out.
export const changed = (changes) => addressOf({ ...current(), ...changes });

// The arguments that open a programme. With `exact` it starts at `at`, and not a little before a hit there.
export const NO_PROGRAMME = { recording: null, at: null, exact: null, live: null };

// What a reload should know beside the address.
export const remember = (values) => history.replaceState({ ...history.state, ...values }, "");

export const onAddress = (listener) => listeners.push(listener);

export function go(address) {
  const isSame = new URL(address, location).href === location.href;
  if (!isSame) {
    remember({ scroll: scrollY, focus: document.activeElement?.dataset.key });
    history.pushState(null, "", address);
  }
  listeners.forEach((listener) => listener({ isAgain: isSame }));
}

// Changes the address without a step for Back, and without drawing anything.
export const amend = (changes) => history.replaceState(history.state, "", changed(changes));

history.scrollRestoration = "manual";
addEventListener("popstate", () => listeners.forEach((listener) => listener({ left: history.state ?? {} })));
document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='/browse']");
  if (!link || event.defaultPrevented || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(link.href);
});
