// The daemon gives each error in English, and also as a code with values. This puts it into the page's language.
const JAPANESE = await (await fetch("/errors/ja.json")).json();

function valueText(value) {
  if (typeof value === "number") return value.toLocaleString("ja", { maximumFractionDigits: 1, useGrouping: false });
  return value.code ? JAPANESE[value.code].replace(/\{(\w+)\}/g, (_, name) => valueText(value.values[name])) : value;
}

// What has no translation follows the Japanese as a detail, so nothing is lost.
export function errorText(english, coded, language) {
  if (language !== "ja" || !coded) return english;
  const text = valueText(coded);
  return text.includes("。") ? text : valueText({ code: "other", values: { text: english } });
}
