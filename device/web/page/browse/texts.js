// The page's language, which each browser remembers for itself.
import { TEXTS } from "../texts.js";

const KEY = "earmark language";

function remembered() {
  try {
    return localStorage.getItem(KEY);
  } catch {
    return null; // Storage is switched off.
  }
}

export const language = (remembered() ?? navigator.language).startsWith("ja") ? "ja" : "en";
export const texts = TEXTS[language];

export function switchLanguage(next) {
  localStorage.setItem(KEY, next);
  location.reload();
}
