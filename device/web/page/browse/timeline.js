// A programme from end to end: what was recorded, its chapters, the hits, and the place that is playing.
import { el, fill } from "../dom.js";
import { texts } from "./texts.js";

const BEFORE_HIT_SECONDS = 2;

// `label` names a time for people, and `seek` goes to one.
export function timeline(label, seek) {
  const [track, marks, head] = [el("div.track", {}), el("div.marks", { role: "group", "aria-label": texts.hitsHere }), el("i.head", {})];
  const [ends, chapters] = [el("p.times", {}), el("ol", {})];
  const summary = el("summary", {});
  const folded = el("details.chapters", { hidden: true }, summary, chapters);
  let programme = null;
  const share = (seconds) => `${(100 * seconds) / programme.seconds}%`;
  const across = (start, seconds) => ({ left: share(start), width: share(seconds) });

  track.addEventListener("click", (event) => {
    const { left, width } = track.getBoundingClientRect();
    seek(((event.clientX - left) / width) * programme.seconds);
  });

  function draw(next, hits) {
    programme = next;
    const parts = programme.parts.map(({ offset, start, end }) => el("i.part", { style: across(offset, end - start) }));
    const stories = programme.chapters.map(({ start, end, title }) => el("i.story", { title, style: across(start, end - start) }));
    fill(track, parts, stories, head);
    fill(ends, el("span", {}, label(0)), el("span", {}, label(programme.seconds)));
    fill(marks, hits.map(({ start }) => {
      const name = texts.hitAt(label(start));
      return el("button", { title: name, "aria-label": name, "data-key": `mark ${start}`, style: { left: share(start) }, onclick: () => seek(start - BEFORE_HIT_SECONDS) });
    }));
    fill(chapters, programme.chapters.map(({ start, title }) => el("li", {}, el("button.plain", { "data-key": `chapter ${start}`, onclick: () => seek(start) }, el("time", {}, label(start)), " ", title))));
    folded.hidden = !programme.chapters.length;
  }

  function follow(seconds) {
    head.style.left = share(Math.min(seconds, programme.seconds));
    const index = programme.chapters.findLastIndex(({ start }) => start <= seconds + 0.05);
    summary.textContent = texts.chapter(index + 1, programme.chapters.length, programme.chapters[index]?.title);
  }

  return { element: el("div.timeline", {}, marks, track, ends), chapters: folded, draw, follow };
}
