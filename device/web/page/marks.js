// A hit's words as text and marks, which both pages show.
import { el } from "./dom.js";

// Returns the text before the first mark, the marks with what lies between them, and the text after.
export function snippetParts(hit) {
  const letters = [...hit.snippet];
  const part = (from, to) => letters.slice(from, to).join("");
  const marks = hit.marks.flatMap(([start, end], index) => [index ? part(hit.marks[index - 1][1], start) : "", el("mark", {}, part(start, end))]);
  return [part(0, hit.marks[0][0]), marks, part(hit.marks.at(-1)[1])];
}

// Without a transcript, a loose hit has only the words that were heard.
export const foundWords = (hit) => hit.found.flatMap((word, index) => [index ? " … " : "", el("mark", {}, word)]);

// The query language in short, as a description list.
export const syntaxHelp = (texts) => el("dl.syntax", {}, texts.syntax.map(([example, meaning]) => [el("dt", {}, example), el("dd", {}, meaning)]));
