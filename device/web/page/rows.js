// Makes the rows of a list, and the home screen's cards. Names may be cut short; a time never is.
import { boxFormatter, clock } from "./box_time.js";
import { button, el } from "./dom.js";
import { foundWords, snippetParts } from "./marks.js";
import { TEXTS } from "./texts.js";

function dateText({ said_at: iso, day_only: isDayOnly }, language, withSeconds) {
  const format = { weekday: "short", day: "numeric", month: "short" };
  if (Number(iso.slice(0, 4)) !== new Date().getFullYear()) format.year = "numeric";
  if (!isDayOnly) Object.assign(format, { hour: "2-digit", minute: "2-digit" }, withSeconds && { second: "2-digit" });
  return boxFormatter(language, format)(iso);
}

function snippet(hit) {
  const [before, marks, after] = hit.snippet ? snippetParts(hit) : ["", foundWords(hit), ""];
  // The text between marks is cut short before any mark is.
  const parts = marks.map((part) => (typeof part === "string" ? part && el("span", {}, part) : part));
  return el("span.snippet", {}, el("span", {}, el("bdi", {}, before)), parts, el("span", {}, after));
}

function about(hit, language, list) {
  if (list === "live") return el("span.about", {}, el("strong", {}, hit.channel), hit.programme && el("small", {}, el("span.names", {}, hit.programme)));
  const date = hit.said_at && dateText(hit, language, list !== "recordings");
  const times = [date, list === "recordings" ? clock(hit.end) : (!date || hit.day_only) && clock(hit.start)].filter(Boolean);
  const [term, source] = [list === "alerts" && hit.query, hit.channel || (!hit.programme && hit.recording.split("/").pop())];
  const names = (hit.snippet || hit.loose || term ? [term, source, hit.programme] : [hit.programme, source]).filter(Boolean);
  if (hit.missing.length) times.push(TEXTS[language].without(hit.missing));
  if (!hit.recording_id) times.push(TEXTS[language].deleted);
  const heading = hit.snippet || hit.loose ? snippet(hit) : el("strong", {}, names.shift());
  const details = el("small", {}, el("span.when", {}, times.join(" · ")));
  if (names.length) details.prepend(el("span.names", {}, names.join(" · ")));
  return el("span.about", {}, heading, details);
}

export function card(hit, language, list) {
  return button({ list, recording: hit.recording_id, start: hit.start }, about(hit, language, list));
}

export function row(entry, index, state, texts) {
  const content = button({ index: state.first + index }, el("b", {}, index + 1));
  if (typeof entry === "string") {
    const label = state.list !== "menu" ? entry : entry === "tapping" ? texts.tapping[+state.tapping] : texts[entry];
    content.append(el("span.about", {}, el("strong", { class: state.list }, label)));
  } else {
    if (entry.still) {
      content.append(el("span.still", {}));
      content.lastChild.dataset.address = entry.still;
    }
    content.append(about(entry, state.language, state.list));
    if (!["recordings", "live"].includes(state.list)) content.append(el("span.score", {}, entry.verdict ? texts.verdicts[entry.verdict] : `${Math.round(entry.score * 100)}%`));
  }
  return el(entry.verdict === "wrong" || (entry.confident === false && !entry.verdict) ? "li.doubtful" : "li", {}, content);
}
