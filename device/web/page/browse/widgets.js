// The small controls that the views of the browsing page share.
import { route } from "../client.js";
import { byId, el } from "../dom.js";
import { texts } from "./texts.js";

const ICONS = {
  play: "M8 5v14l11-7z",
  download: "M12 4v11m-5-5 5 5 5-5M5 20h14",
  tv: "M3 5h18v12H3zM8 21h8",
  microphone: "M9 6a3 3 0 0 1 6 0v5a3 3 0 0 1-6 0zM5 11a7 7 0 0 0 14 0M12 18v3",
  link: "M9 15l6-6M8 11l-3 3a3.5 3.5 0 0 0 5 5l3-3M16 13l3-3a3.5 3.5 0 0 0-5-5l-3 3",
  keep: "M7 4h10v17l-5-4-5 4z",
  right: "M5 12l5 5 9-10",
  undo: "M9 6 5 10l4 4M5 10h9a4.5 4.5 0 0 1 0 9h-3",
  close: "M6 6l12 12M18 6 6 18",
  earlier: "M15 5l-7 7 7 7",
  later: "M9 5l7 7-7 7",
  live: "M12 11v2M8 8a6 6 0 0 0 0 8M16 8a6 6 0 0 1 0 8M5 5a10 10 0 0 0 0 14M19 5a10 10 0 0 1 0 14",
};

export function icon(name) {
  const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("aria-hidden", "true");
  path.setAttribute("d", ICONS[name]);
  svg.append(path);
  return svg;
}

export const card = (id, title, advice, ...children) => el("section.card", { id }, el("header", {}, el("div", {}, el("h2", {}, title), advice && el("p.quiet", {}, advice))), ...children);

export const dateField = (label, name) => field(label, el("input", { type: "date", name, min: "1970-01-02", max: "2999-12-31" }));

export const field = (label, control) => el("label.field", {}, el("span", {}, label), control);

export const options = (pairs) => pairs.map(([value, label]) => el("option", { value }, label));

export const check = (name, label, checked = false) => el("label.check", {}, el("input", { type: "checkbox", name, value: "1", checked }), label);

// `what` tells a screen reader one such link from another.
export const sheetLink = (name, values, what) => el("a.sheet", { href: route(`${name}.csv`, values), download: true, "aria-label": `${texts.spreadsheet}: ${what}`, "data-key": `sheet ${name}` }, icon("download"), texts.spreadsheet);

export const toSettings = () => el("a", { href: "/browse?view=settings" }, texts.toSettings);

let toastTimer = null;

// Says how an action went, for a while.
export function toast(text, isBad = false) {
  Object.assign(byId("toast"), { textContent: text, className: isBad ? "bad" : "" });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => byId("toast").replaceChildren(), isBad ? 12000 : 5000);
}
