// Chooses the view from the address. A programme opens beside the view, or on a narrow screen in its place.
import { addressOf, current, onAddress } from "./address.js";
import { get } from "../client.js";
import { callsView } from "./calls.js";
import { daysView } from "./days.js";
import { byId, el, fill } from "../dom.js";
import { showProgramme } from "./programme.js";
import { searchView } from "./search.js";
import { settingsView } from "./settings.js";
import { sourcesView } from "./sources.js";
import { language, switchLanguage, texts } from "./texts.js";
import { watchView } from "./watch.js";

// Each returns its element, and a function that brings it up to the address.
const VIEWS = { search: searchView, days: daysView, watch: watchView, calls: callsView, sources: sourcesView, settings: settingsView };
const other = language === "en" ? "ja" : "en";
const tabs = Object.keys(VIEWS).map((name) => el("a", { href: addressOf({ view: name !== "search" && name }), "data-view": name }, texts.views[name]));
let [shown, shownFor] = [];

function markChosenLink() {
  for (const link of document.querySelectorAll("#view .moment")) {
    if (link.href === location.href && current().recording) link.setAttribute("aria-current", "true");
    else link.removeAttribute("aria-current");
  }
}

function returnTo({ scroll, focus }) {
  scrollTo(0, scroll ?? 0);
  if (focus) document.querySelector(`[data-key="${CSS.escape(focus)}"]`)?.focus({ preventScroll: true });
}

// `left` is where the user was in this address before, after Back or Forward.
async function draw({ left, isAgain } = {}) {
  const { recording, at, exact, live, ...values } = current();
  const name = Object.hasOwn(VIEWS, values.view) ? values.view : "search";
  const [key, isFirst] = [JSON.stringify(Object.entries(values).sort()), !shown];
  const isClosing = !recording && key === shownFor && document.body.classList.contains("open");
  const isStale = key !== shownFor || (isAgain && !recording);
  shownFor = key;
  if (shown?.name !== name) {
    shown = { name, ...VIEWS[name]() };
    fill(byId("view"), shown.element);
    scrollTo(0, 0);
  }
  for (const tab of tabs) tab.setAttribute("aria-current", tab.dataset.view === name && "page");
  document.title = [values.q, texts.views[name], "Earmark"].filter(Boolean).join(" · ");
  document.body.classList.toggle("open", Boolean(recording));
  const isHidden = !byId("view").offsetParent;
  if (isHidden) scrollTo(0, 0);
  showProgramme(current(), { isWanted: !left && !isFirst, isAgain, isFirst });
  if (isStale) await shown.update(values, isAgain);
  markChosenLink();
  if (!isHidden && (left || (isClosing && chosenFrom))) returnTo(left ?? chosenFrom);
}

// Where the list was when a programme was chosen from it.
let chosenFrom = null;
byId("view").addEventListener("click", ({ target }) => {
  if (target.closest(".moment")) chosenFrom = { scroll: scrollY, focus: target.closest(".moment").dataset.key };
});

document.documentElement.lang = language;
fill(
  byId("top"),
  el("h1", {}, "Earmark"),
  el("nav", {}, tabs),
  el("p.ends", {}, el("a", { href: "/" }, texts.tvScreen), el("button.plain", { lang: other, onclick: () => switchLanguage(other) }, texts.otherLanguage)),
);
// Most boxes answer no calls, and get no tab for them.
const callsTab = tabs.find((tab) => tab.dataset.view === "calls");
callsTab.hidden = current().view !== "calls";
get("calls", { limit: 0 }).then((found) => (found.is_answering || found.more) && (callsTab.hidden = false), () => {});
onAddress(draw);
draw();
