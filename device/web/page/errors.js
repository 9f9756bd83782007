// The daemon gives each error in English, and also as a code with values. This puts it into the page's language.
// The page doesn't wait for the catalogue, or it would miss the first keys.
let JAPANESE = null;
fetch("/errors/ja.json").then(async (reply) => (JAPANESE = await reply.json())).catch(() => {});

function valueText(value) {
  if (typeof value === "number") return value.toLocaleString("ja", { maximumFractionDigits: 1, useGrouping: false });
  return value.code ? JAPANESE[value.code].replace(/\{(\w+)\}/g, (_, name) => valueText(value.values[name])) : value;
}

// What has no translation follows the Japanese as a detail, so nothing is lost.
export function errorText(english, coded, language) {
  if (language !== "ja" || !coded || !JAPANESE) return english;
  const text = valueText(coded);
  return text.includes("。") ? text : valueText({ code: "other", values: { text: english } });
}
