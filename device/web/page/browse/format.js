// Dates, times and numbers in the page's language.
import { boxFormatter } from "../box_time.js";
import { language, texts } from "./texts.js";

export { clock } from "../box_time.js";

const locale = language === "en" ? "en-GB" : language;
const DAY = { weekday: "short", day: "numeric", month: "short", year: "numeric" };
const MINUTE = { hour: "2-digit", minute: "2-digit" };
const formatter = (parts) => boxFormatter(language, parts);

export const day = formatter(DAY);
export const shortDay = formatter({ day: "numeric", month: "short" });
export const minute = formatter(MINUTE);
export const second = formatter({ ...MINUTE, second: "2-digit" });
export const number = new Intl.NumberFormat(locale, { maximumFractionDigits: 1 }).format;

export const isDay = (text) => /^\d{4}-\d\d-\d\d$/.test(text) && !Number.isNaN(Date.parse(text));

// Takes and returns a day such as 2026-03-01. Anything else is left for the daemon to refuse.
export const dayAfter = (text) => (isDay(text) ? new Date(Date.parse(text) + 86400e3).toISOString().slice(0, 10) : text);

export function duration(seconds) {
  if (seconds < 90) return texts.seconds(number(Math.round(seconds)));
  return seconds < 5400 ? texts.minutes(number(Math.round(seconds / 60))) : texts.hours(number(seconds / 3600));
}

export const percent = (share) => `${Math.round(share * 100)}%`;
