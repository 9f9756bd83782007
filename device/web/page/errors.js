// The daemon's errors are English clauses, joined by ": " and "; ". This puts them into the page's language.
import { JAPANESE } from "./errors_ja.js";

const GENERAL = "エラーが発生しました。";
const VALUES = { "{}": "((?:(?![:;] ).)*?)", "{text}": "(.*?)" };

function patternOf(clause) {
  const parts = clause.split(/(\{\}|\{text\})/).map((part) => VALUES[part] ?? part.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
  return new RegExp(`^${parts.join("")}${clause.endsWith(" ") ? "" : "(?:[:;] |\\n|$)"}`, "is");
}

const CLAUSES = Object.entries(JAPANESE).map(([clause, japanese]) => [patternOf(clause), japanese]);

// Returns the first clause's length, and its Japanese if that is known.
function firstClause(text) {
  for (const [pattern, japanese] of CLAUSES) {
    const found = pattern.exec(text);
    if (found) return [found[0].length, japanese.replace(/\{(\d)\}/g, (_, index) => found[Number(index) + 1])];
  }
  return [/^.*?(?:[:;] |\n|$)/s.exec(text)[0].length, null];
}

// Returns an error from the API, or a problem from /api/status, for a page in "en" or "ja".
// What has no translation follows the Japanese as a detail, so nothing is lost.
export function errorText(message, language) {
  if (language !== "ja") return message;
  let [rest, text, detail] = [String(message), "", ""];
  while (rest) {
    const [length, japanese] = firstClause(rest);
    const clause = rest.slice(0, length);
    if (japanese !== null) text += japanese;
    else if (clause.endsWith(": ")) text += `${clause.slice(0, -2)}：`; // A channel's or a file's name.
    else detail += clause;
    rest = rest.slice(length);
  }
  if (!text.includes("。")) return `${GENERAL}（詳細：${message}）`;
  return detail ? `${text}（詳細：${detail.replace(/; $/, "")}）` : text;
}
