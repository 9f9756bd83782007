// What both pages say, by language.
import { ENGLISH } from "./texts_en.js";
import { JAPANESE } from "./texts_ja.js";

export const TEXTS = { en: ENGLISH, ja: JAPANESE };
