// A programme's words. The one being said is marked and kept in view, and a click on any seeks to it.
import { el } from "../dom.js";
import { texts } from "./texts.js";

const PARAGRAPH_CHARACTERS = 220;
const PAUSE_SECONDS = 3;
const EDGE_SECONDS = 0.05; // A hit's edges may reach into a short word beside it.
const LEFT_ALONE_MS = 5000; // after the reader has scrolled

// `label` names a time for people, and `seek` goes to one.
export function transcript(label, seek) {
  const element = el("div.transcript", { role: "region", "aria-label": texts.transcript, tabindex: 0, hidden: true });
  const words = [];
  let [paragraph, length, marked, scrolledAt] = [null, 0, null, -Infinity];

  element.addEventListener("click", ({ target }) => {
    const { start } = target.closest("[data-start]")?.dataset ?? {};
    if (start && getSelection().isCollapsed) seek(Number(start));
  });
  for (const name of ["wheel", "touchmove", "keydown"]) element.addEventListener(name, () => (scrolledAt = performance.now()), { passive: true });

  // Takes utterances from /api/programme/words, in order. Those that it has already are passed over.
  function add(utterances) {
    for (const utterance of utterances) {
      const [[, first]] = utterance.words;
      if (first <= words.at(-1)?.start) continue;
      if (!paragraph || length > PARAGRAPH_CHARACTERS || first - words.at(-1).end > PAUSE_SECONDS) {
        [paragraph, length] = [el("p", {}, el("button.plain", { "data-start": first }, label(first))), 0];
        element.append(paragraph);
      }
      for (const [text, start, end] of utterance.words) {
        const span = el("span", { "data-start": start }, text.trimStart());
        paragraph.append(text.startsWith(" ") || !length ? " " : "", span);
        words.push({ span, start, end });
        length += text.length;
      }
    }
    element.hidden = !words.length;
  }

  function follow(seconds, isJump) {
    const last = words.findLast(({ start }) => start <= seconds + 0.05);
    const word = isJump || seconds < last?.end + PAUSE_SECONDS ? last : undefined;
    if (word === marked && !isJump) return;
    marked?.span.classList.remove("now");
    (marked = word)?.span.classList.add("now");
    if (!word || (!isJump && performance.now() - scrolledAt < LEFT_ALONE_MS)) return;
    const depth = (word.span.offsetTop - element.scrollTop) / element.clientHeight;
    if (depth < 0 || depth > 0.75) element.scrollTop = word.span.offsetTop - element.clientHeight / 4;
  }

  function markHits(hits) {
    for (const { span, start, end } of words) {
      const middle = (start + end) / 2;
      span.classList.toggle("found", hits.some((hit) => hit.start + EDGE_SECONDS <= middle && middle <= hit.end - EDGE_SECONDS));
    }
  }

  return { element, add, follow, markHits, reached: () => words.at(-1)?.start ?? 0 };
}
