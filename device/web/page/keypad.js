// Draws the twelve keys, each with what it does now. A key that does nothing has no label.
import { button, byId, el, setText } from "./dom.js";

export const KEYS = [..."123456789*0#"];

function whileSpelling(state, texts) {
  const labels = state.spelling ? {} : { "*": "", "#": texts.menu };
  if (state.language !== "en") return labels;
  if (state.tapping || (state.spelling && !state.keys)) return { ...labels, 1: "' 1" };
  if (state.candidates.length < 2) labels[1] = "";
  if (!state.keys || state.keys.endsWith("0")) labels[0] = "";
  return labels;
}

function whilePlaying({ playing, list, cursor, count }, texts) {
  const labels = playing?.chapters.length ? {} : { 1: "", 2: "", 3: "" };
  if (["recordings", "live"].includes(list)) labels[2] = "";
  if (playing?.paused) labels[5] = labels["#"] = texts.play;
  if (playing?.paused && playing.position > playing.seconds - 0.01) labels[5] = labels[6] = labels["#"] = "";
  if (cursor === 0) labels[7] = "";
  if (cursor + 1 >= count) labels[9] = "";
  return labels;
}

function inList(state, texts) {
  const labels = Object.fromEntries(KEYS.slice(state.items.length, 5).map((key) => [key, ""]));
  if (state.candidates.length < 2) labels[6] = "";
  if (!state.first) labels[7] = "";
  if (state.first + 5 >= state.count) labels[9] = "";
  if (!state.count) labels["#"] = "";
  const chosen = state.items[state.cursor - state.first];
  if (chosen?.can_be_marked && !state.searching) labels[8] = texts.nextVerdict[chosen.verdict ?? "none"];
  return labels;
}

const EXCEPTIONS = { spell: whileSpelling, play: whilePlaying, menu: () => ({}), listen: () => ({}) };

export function drawKeypad(state, texts) {
  const keys = byId("keys");
  if (!keys.children.length) keys.append(...KEYS.map((key) => button({ key }, key === "*" ? "∗" : key, el("small"))));
  const usual = (texts.keys[state.screen] ?? texts.keys.list).split(",");
  const exceptions = (EXCEPTIONS[state.screen] ?? inList)(state, texts);
  KEYS.forEach((key, index) => {
    const label = exceptions[key] ?? usual[index];
    setText(keys.children[index].lastChild, label);
    keys.children[index].classList.toggle("idle", !label);
  });
  setText(byId("mode"), texts.mode[+state.tapping]);
  setText(byId("talk"), texts.talk);
  byId("text").placeholder = texts.type;
  byId("text").setAttribute("aria-label", texts.type);
}
