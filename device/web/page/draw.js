// Draws the state. Whatever comes from the library goes in as text, never as markup.
import { fillStills } from "./stills.js";
import { TEXTS } from "./texts.js";

export const KEYS = [..."123456789*0#"];
export const byId = (id) => document.getElementById(id);

export function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

function minutes(seconds) {
  const whole = Math.floor(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

function snippet(hit) {
  const [letters, [start, end]] = [[...hit.snippet], hit.marked];
  const part = (tag, from, to) => make(tag, "", letters.slice(from, to).join(""));
  return make("span", "snippet", make("span", "", part("bdi", 0, start)), part("mark", start, end), part("span", end));
}

function about(hit, language, list) {
  const name = hit.recording.split("/").pop();
  const day = { weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" };
  const when = hit.said_at && new Date(hit.said_at).toLocaleString(language === "en" ? "en-GB" : language, day);
  const time = list === "recordings" ? minutes(hit.end) : !when && minutes(hit.start);
  const [title, ...rest] = [list === "alerts" && hit.query, hit.programme, hit.channel || name, when, time].filter(Boolean);
  if (hit.snippet) return make("span", "about", snippet(hit), make("small", "", [title, ...rest].join(" · ")));
  return make("span", "about", make("strong", "", title), make("small", "", rest.join(" · ")));
}

function item(entry, index, state, texts) {
  const button = make("button", "", make("b", "", index + 1));
  button.dataset.index = state.first + index;
  if (typeof entry === "string") {
    const label = state.list !== "menu" ? entry : entry === "tapping" ? texts.tapping[+state.tapping] : texts[entry];
    button.append(make("span", "about", make("strong", "", label)));
  } else {
    if (entry.still) {
      button.append(make("span", "still"));
      button.lastChild.dataset.address = entry.still;
    }
    button.append(about(entry, state.language, state.list));
    if (state.list !== "recordings") button.append(make("span", "score", `${Math.round(entry.score * 100)}%`));
  }
  const row = make("li", entry.confident === false ? "doubtful" : "", button);
  row.classList.toggle("current", state.screen !== "spell" && state.first + index === state.cursor);
  return row;
}

function notice(state, status, texts) {
  if (state.list !== "hits") return state.count ? "" : texts.none;
  if (state.notice === "error") return texts.error + state.error;
  if (status?.recordings === 0) return texts.empty;
  if (state.searching) return state.count ? "" : texts.searching;
  if (state.screen === "play" || (state.screen === "spell" && state.notice === "too_short")) return "";
  if (state.notice === "not_found" && state.count) return `${texts.not_found} ${texts.nearest}`;
  return texts[state.notice] ?? "";
}

function drawHeading(state, texts) {
  const prompt = state.screen === "listen" ? "listen" : state.list !== "hits" ? state.list : state.spoken ? "spoken" : "spell";
  const spelt = state.list === "hits" && state.spelling;
  byId("spelling").textContent = spelt || texts[prompt];
  byId("spelling").className = !spelt ? "prompt" : state.screen === "spell" ? "caret" : "";
  const words = state.list === "hits" && !state.playing ? state.candidates : [];
  byId("candidates").replaceChildren(...words.map((word) => make("span", word === state.spelling ? "chosen" : "", word)));
}

function drawKeys(state, texts) {
  const labels = (texts.keys[state.screen] ?? texts.keys.list).split(",");
  if (state.screen === "spell" && !state.spelling) labels[11] = texts.menu;
  if (state.screen === "spell" && state.language === "en" && !state.keys) labels[0] = state.tapping || state.spelling ? "' 1" : "";
  if (state.screen === "play" && !state.playing?.chapters.length) labels.fill("", 0, 3);
  if (state.screen === "play" && state.list === "recordings") labels[1] = "";
  if (state.screen === state.list && state.list !== "menu") {
    labels.fill("", state.items.length, 5);
    if (!state.first) labels[6] = "";
    if (state.first + 5 >= state.count) labels[8] = "";
    if (state.candidates.length < 2) labels[5] = "";
    if (!state.count) labels[11] = "";
  }
  [...byId("keys").children].forEach((button, index) => {
    button.lastChild.textContent = labels[index];
    button.classList.toggle("idle", !labels[index]);
  });
  byId("talk").textContent = texts.talk;
  byId("text").placeholder = byId("text").ariaLabel = texts.type;
}

function drawStatus(state, status, texts) {
  const overview = byId("overview");
  overview.hidden = state.screen !== "spell" || Boolean(state.spelling);
  if (!status) return;
  const { sources, problems } = status.daemon;
  byId("recorder").replaceChildren(
    ...sources.map((source) => make("span", source.problem ? "bad" : "good", `${source.channel} ${texts.states[source.state]}`)),
    make("span", "", texts.total(texts.length(status.audio_seconds))),
  );
  const panel = (list, hits) =>
    make("section", "", make("h2", "", texts[list]), ...(hits.length ? hits.map((hit) => about(hit, state.language, list)) : [make("p", "", texts.none)]));
  const troubles = [...sources.filter((source) => source.problem).map((source) => `${source.channel}: ${source.problem}`), ...problems];
  overview.replaceChildren(panel("recordings", status.newest), panel("alerts", status.alerts), ...troubles.map((text) => make("p", "problems", `⚠ ${text}`)));
}

export function drawPlayer({ playing, language }, position) {
  byId("player").hidden = !playing;
  if (!playing) return;
  const percent = (seconds) => `${Math.min((100 * seconds) / (playing.seconds || 1), 100)}%`;
  const done = make("b");
  done.style.width = percent(position);
  const markAt = (className, seconds) => {
    const mark = make("i", className);
    mark.style.left = percent(seconds);
    return mark;
  };
  const stories = playing.chapters.slice(1).map((chapter) => markAt("story", chapter.start));
  byId("timeline").replaceChildren(done, ...stories, ...playing.marks.map((seconds) => markAt("", seconds)));
  const story = playing.chapters.findLast((chapter) => chapter.start <= position);
  byId("now-playing").textContent = [playing.programme, playing.channel || playing.name, story?.title].filter(Boolean).join(" · ");
  const clock = playing.started_at
    ? new Date((playing.started_at + position) * 1000).toLocaleTimeString("en-GB")
    : `${minutes(position)} / ${minutes(playing.seconds)}`;
  byId("clock").textContent = playing.paused ? `${TEXTS[language].paused} ${clock}` : clock;
}

let drawnItems = "";

export function draw(state, status, trouble) {
  const texts = TEXTS[state.language];
  document.documentElement.lang = state.language;
  document.body.dataset.screen = state.screen;
  drawHeading(state, texts);
  drawKeys(state, texts);
  drawStatus(state, status, texts);
  byId("notice").textContent = trouble ? (texts[trouble] ?? texts.error + trouble) : notice(state, status, texts);
  byId("notice").className = trouble || state.notice === "error" ? "bad" : "";
  // Buttons that are replaced under a finger lose its tap.
  const items = JSON.stringify([state.items, state.cursor, state.screen, state.language, state.tapping]);
  if (items !== drawnItems) {
    byId("items").replaceChildren(...state.items.map((entry, index) => item(entry, index, state, texts)));
    fillStills();
  }
  drawnItems = items;
  byId("items").className = state.searching && !state.partial ? "stale" : "";
  // While a word is spelt, only its first few hits are searched for.
  const more = state.screen !== "spell" && state.count > state.items.length;
  const paging = more && texts.paging(state.first + 1, state.first + state.items.length, state.count);
  byId("paging").textContent = [paging, state.partial && texts.more].filter(Boolean).join(" · ");
}
