// Draws the state, and keeps the focus and the marked row in view.
import { clock as duration } from "./box_time.js";
import { button, byId, el, setChildren, setText } from "./dom.js";
import { errorText } from "./errors.js";
import { drawHeader } from "./header.js";
import { drawKeypad } from "./keypad.js";
import { syntaxHelp } from "./marks.js";
import { card, row } from "./rows.js";
import { fillStills } from "./stills.js";
import { TEXTS } from "./texts.js";

const [MAX_PROBLEMS, MAX_TERMS] = [2, 8];
const GAP_NOTICE_SECONDS = 10;
const LONG_SPELLING = 20;

const failure = ({ message, coded }, language) => TEXTS[language].screen.error + errorText(message, coded, language);

function notice(state, status, texts) {
  const { stopped, skipped_seconds: skipped, position } = state.playing ?? {};
  if (stopped) return texts.stopped[stopped];
  if (skipped != null && position < GAP_NOTICE_SECONDS) return texts.skipped(duration(Math.round(skipped)));
  if (state.list !== "hits") return state.count ? "" : state.list === "live" ? texts.nothingYet : texts.none;
  if (state.notice === "error") return failure({ message: state.error, coded: state.coded }, state.language);
  if (status?.recordings === 0) return status.daemon.sources.length ? texts.nothingSoFar : texts.empty;
  if (state.searching) return state.count ? "" : texts.searching;
  if (state.screen === "play" || (state.screen === "spell" && state.notice === "too_short")) return "";
  if (state.notice === "not_found") {
    const unworded = state.unworded_seconds && texts.unworded(duration(state.unworded_seconds));
    const alone = state.found_alone.length && `${texts.foundAlone} ${state.found_alone.join(texts.comma)}${texts.stop}`;
    return [texts.notFound, alone, unworded, state.count && texts.nearest].filter(Boolean).join(" ");
  }
  if (!state.notice && state.items.some((hit) => hit.loose)) return texts.notThePhrase;
  return texts[state.notice] ?? "";
}

function drawHeading(state, texts) {
  const prompt = state.screen === "listen" ? "listen" : state.list !== "hits" ? state.list : state.spoken ? "spoken" : "spell";
  const spelt = state.list === "hits" && state.spelling;
  const isUntitled = state.screen === "play" && prompt === "spell";
  setText(byId("spelling"), spelt || texts[isUntitled ? "sent" : prompt]);
  byId("spelling").className = !spelt ? "prompt" : state.screen === "spell" ? "caret" : "";
  byId("spelling").classList.toggle("long", Boolean(spelt) && spelt.length > LONG_SPELLING);
  const isStarting = state.screen === "spell" && !state.spelling;
  const rest = Math.max(state.terms.length - MAX_TERMS, 0);
  const terms = state.screen === "alerts" && (state.terms.length ? texts.watching(state.terms.slice(0, MAX_TERMS).join(texts.comma), rest) : texts.noTerms);
  setText(byId("rule"), terms || (isStarting ? texts.rule[+state.tapping] : state.tapped && state.list === "hits" && !state.playing ? texts.tapped : ""));
  const words = (state.list === "hits" && !state.playing ? state.candidates : []).map((word) => {
    const choice = button({ word }, word);
    choice.setAttribute("aria-pressed", choice.classList.toggle("chosen", word === state.spelling));
    return choice;
  });
  const line = byId("candidates");
  const chosen = setChildren(line, words) && line.querySelector(".chosen");
  if (chosen) line.scrollLeft = chosen.offsetLeft - (line.clientWidth - chosen.offsetWidth) / 2;
}

function drawHome(state, status, texts) {
  const isHome = status && state.screen === "spell" && !state.spelling;
  // Whoever types may use the query language.
  if (isHome && document.activeElement === byId("text")) return setChildren(byId("overview"), [el("section.help", {}, el("h2", {}, texts.syntaxTitle), syntaxHelp(texts))]);
  if (!isHome) return setChildren(byId("overview"), []);
  const panel = (list, hits) =>
    el("section", {}, el("h2", {}, texts[list]), ...(hits.length ? hits.map((hit) => card(hit, state.language, list)) : [el("p", {}, texts.none)]));
  const { sources, problems, coded } = status.daemon;
  const all = [
    ...sources.filter((source) => source.problem).map((source) => source.channel + texts.colon + errorText(source.problem, source.coded, state.language)),
    ...problems.map((problem, index) => errorText(problem, coded[index], state.language)),
  ];
  const lines = all.slice(0, MAX_PROBLEMS).map((problem) => el("p", {}, `⚠ ${problem}`));
  if (all.length > MAX_PROBLEMS) lines.push(el("p", {}, texts.problems(all.length - MAX_PROBLEMS)));
  return setChildren(byId("overview"), [panel("recordings", status.newest), panel("alerts", status.alerts), el("div.problems", {}, ...lines)]);
}

function drawPlayer({ playing }, position, texts) {
  byId("player").hidden = !playing;
  if (!playing) return;
  const percent = (seconds) => `${Math.min((100 * seconds) / (playing.seconds || 1), 100)}%`;
  const done = el("b");
  done.style.width = percent(position);
  const markAt = (className, seconds) => {
    const mark = el("i", { class: className });
    mark.style.left = percent(seconds);
    return mark;
  };
  const stories = playing.chapters.slice(1).map((chapter) => markAt("story", chapter.start));
  setChildren(byId("timeline"), [done, ...stories, ...playing.marks.map((seconds) => markAt("", seconds))]);
  const story = playing.chapters.findLast((chapter) => chapter.start <= position);
  setText(byId("now-playing"), [playing.programme, playing.channel || (!playing.programme && playing.name), story?.title].filter(Boolean).join(" · "));
  const clock = playing.started_at
    ? new Date((playing.started_at + playing.utc_offset + position) * 1000).toISOString().slice(11, 19)
    : `${duration(position)} / ${duration(playing.seconds)}`;
  setText(byId("clock"), playing.paused && !playing.stopped ? `${texts.paused} ${clock}` : clock);
  const slider = { label: texts.position, valuemax: Math.ceil(playing.seconds), valuenow: Math.floor(Math.min(position, playing.seconds)), valuetext: clock };
  for (const [name, value] of Object.entries(slider)) byId("timeline").setAttribute(`aria-${name}`, value);
}

let markedPlace = "";

function drawList(state, texts) {
  const list = byId("items");
  if (setChildren(list, state.items.map((entry, index) => row(entry, index, state, texts)))) fillStills();
  list.className = state.searching && !state.partial ? "stale" : "";
  [...list.children].forEach((each, index) => {
    const isMarked = state.screen !== "spell" && state.first + index === state.cursor;
    each.firstChild.setAttribute("aria-current", each.classList.toggle("current", isMarked));
  });
  // While a word is spelt, only its first few hits are searched for.
  const more = state.screen !== "spell" && state.count > state.items.length;
  const paging = more && texts.paging(state.first + 1, state.first + state.items.length, state.count);
  setText(byId("paging"), [paging, state.partial && texts.more].filter(Boolean).join(" · "));

  const [marked, place] = [list.querySelector(".current button"), `${state.screen} ${state.cursor}`];
  if (place === markedPlace) return;
  markedPlace = place;
  // Enter acts on the focus, so that follows the arrows.
  if (list.contains(document.activeElement)) marked?.focus({ preventScroll: true });
  if (document.activeElement.closest("aside, header")) return;
  byId("spelling").scrollIntoView({ block: "nearest" });
  marked?.scrollIntoView({ block: "nearest" });
}

// `lost` is why no state comes, and `trouble` what else went wrong: each null, a name in the texts, or the daemon's refusal.
export function draw(state, { status, position, lost, trouble }) {
  const [texts, focused] = [{ ...TEXTS[state.language], ...TEXTS[state.language].screen }, document.activeElement];
  document.documentElement.lang = state.language;
  document.body.dataset.screen = state.screen;
  drawHeader(status, Boolean(lost), texts);
  drawHeading(state, texts);
  drawKeypad(state, texts);
  drawHome(state, status, texts);
  drawPlayer(state, position, texts);
  const wrong = lost ?? trouble;
  setText(byId("notice"), wrong ? (texts[wrong] ?? failure(wrong, state.language)) : notice(state, status, texts));
  byId("notice").className = wrong || state.notice === "error" ? "bad" : "";
  drawList(state, texts);
  const isGone = !focused.isConnected || focused.closest("[hidden]");
  if (isGone && [focused, document.body].includes(document.activeElement)) {
    (byId("items").querySelector(".current button") ?? byId("main")).focus({ preventScroll: true });
  }
}
