// The page's language, which each browser remembers for itself.
import { ENGLISH } from "./texts_en.js";
import { JAPANESE } from "./texts_ja.js";

const KEY = "earmark language";

function remembered() {
  try {
    return localStorage.getItem(KEY);
  } catch {
    return null; // Storage is switched off.
  }
}

export const language = (remembered() ?? navigator.language).startsWith("ja") ? "ja" : "en";
export const texts = language === "ja" ? JAPANESE : ENGLISH;

export function switchLanguage(next) {
  localStorage.setItem(KEY, next);
  location.reload();
}
