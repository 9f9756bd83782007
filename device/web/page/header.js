// Draws the state of the sources: each by name where they fit on one line, and else a count of each state.
import { byId, el, setChildren, setText } from "./dom.js";

const WORKING = ["recording", "watching"];
const toneOf = (source) => (source.problem ? "bad" : WORKING.includes(source.state) ? "good" : "resting");

// A source can be connected and still record nothing of use.
export const stateOf = (source) => (source.problem && source.state !== "reconnecting" ? "troubled" : source.state);

function counts(sources, texts) {
  return Object.keys(texts.states).flatMap((state) => {
    const alike = sources.filter((source) => stateOf(source) === state);
    return alike.length ? [el("span", { class: toneOf(alike[0]) }, texts.sources(alike.length, texts.states[state]))] : [];
  });
}

let drawnFor = "";

export function drawHeader(status, isLost, texts) {
  setText(byId("browse"), texts.browse);
  const line = byId("recorder");
  const sources = status?.daemon.sources ?? [];
  const total = status && el("span", {}, texts.toSearch(texts.length(status.audio_seconds)));
  const named = sources.map((source) => el("span", { class: toneOf(source) }, `${source.channel} ${texts.states[stateOf(source)]}`));
  const parts = isLost ? [el("span.bad", {}, texts.lost)] : status ? [...named, total] : [];
  const wanted = JSON.stringify([parts.map((part) => part.outerHTML), line.clientWidth, innerHeight, texts.browse]);
  if (wanted === drawnFor) return;
  drawnFor = wanted;
  line.className = "";
  setChildren(line, parts);
  if (!isLost && line.scrollWidth > line.clientWidth) {
    setChildren(line, [...counts(sources, texts), total]);
    line.className = "counted";
  }
}
