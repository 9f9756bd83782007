// The trend chart: a bar of mentions a period, stacked by channel or split by term, above a strip of the hours recorded.
import { addressOf, go } from "./address.js";
import { problem } from "./actions.js";
import { dotted, el, fill } from "../dom.js";
import { options, sheetLink } from "./widgets.js";
import * as format from "./format.js";
import { texts } from "./texts.js";

const COLOURS = 8;
const MAX_BARS = 1500;
const LABEL_PIXELS = 84;
const STEPS = { ArrowLeft: -1, ArrowRight: 1, PageUp: -30, PageDown: 30, Home: -Infinity, End: Infinity };

export function barLabel(start, by) {
  if (Number.isNaN(Date.parse(start))) return start;
  return by === "hour" ? `${format.day(start)} ${format.minute(start)}` : by === "week" ? texts.weekOf(format.day(start)) : format.day(start);
}

const sum = (periods, value) => periods.reduce((total, period) => total + value(period), 0);
const hitsOn = (period, name) => period.channels.find(({ channel }) => channel === name)?.hits ?? 0;
const counted = (hits, isComplete) => texts.sayings(format.number(hits), hits, isComplete);
const recorded = (hours) => (hours ? texts.recorded(format.duration(hours * 3600)) : texts.notRecorded);
const colour = (index) => ({ "--colour": `var(--channel-${index % COLOURS})` });

function described(period, by, isCompared) {
  const channels = period.channels.filter(({ hits }) => hits);
  const parts = (channels.length > 1 || isCompared) && channels.map(({ channel, hits }) => `${channel || texts.noChannel}: ${format.number(hits)}`).join(", ");
  return dotted(barLabel(period.start, by), period.hours > 0 && counted(period.hits, period.is_complete), parts, recorded(period.hours));
}

// Several terms' periods as one list, in which each term takes the place of a channel.
function sideBySide(trends) {
  const merged = new Map();
  for (const [term, periods] of trends) {
    for (const period of periods) {
      const { hits = 0, hours = 0, is_complete: isComplete = true, channels = [] } = merged.get(period.start) ?? {};
      const both = { hits: hits + period.hits, hours: Math.max(hours, period.hours), is_complete: isComplete && period.is_complete };
      merged.set(period.start, { ...period, ...both, channels: [...channels, { channel: term, hits: period.hits }] });
    }
  }
  return [...merged.values()].sort((a, b) => Date.parse(a.start) - Date.parse(b.start));
}

function bars(periods, names, most, values) {
  const longest = Math.max(...periods.map((period) => period.hours)) || 1;
  return periods.map((period) => {
    const bar = `${period.start}/${period.end}`;
    const stack = names.map((name, index) => {
      const hits = hitsOn(period, name);
      return hits > 0 && el("i", { style: { height: `${(100 * hits) / most}%`, "--place": index + 1, ...colour(index) } });
    });
    return el(
      period.hours ? "a.bar" : "a.bar.gap",
      {
        href: addressOf({ ...values, bar: values.bar !== bar && bar, limit: null }),
        tabindex: -1,
        "aria-label": described(period, values.by, Boolean(values.compare)),
        "aria-current": values.bar === bar && "true",
        "data-key": `bar ${period.start}`,
      },
      el("span.stack", {}, stack),
      el("span.hours", {}, el("i", { style: { height: `${(100 * period.hours) / longest}%` } })),
    );
  });
}

// One stop for Tab; the arrows move among the bars.
function roving(links, stop) {
  links[stop].tabIndex = 0;
  return (event) => {
    const from = links.indexOf(event.target);
    if (!(event.key in STEPS) || from < 0 || event.altKey) return;
    event.preventDefault();
    const next = links[Math.min(Math.max(from + STEPS[event.key], 0), links.length - 1)];
    links.forEach((link) => (link.tabIndex = link === next ? 0 : -1));
    next.focus();
  };
}

function labelAxis(links, periods, by) {
  const every = Math.ceil(LABEL_PIXELS / (links[0].offsetWidth || LABEL_PIXELS));
  links.forEach((link, index) => {
    const { start } = periods[index];
    const isLabelled = index % every === 0 && (index === 0 || index + every <= links.length);
    link.dataset.label = !isLabelled ? "" : by === "hour" ? `${format.shortDay(start)}\n${format.minute(start)}` : format.shortDay(start);
  });
}

const resizing = new ResizeObserver((entries) => entries.forEach(({ target }) => target.label()));

function controls(values) {
  const choose = (name) => (event) => go(addressOf({ ...values, [name]: event.target.value.trim(), ...(name === "by" && { bar: null, limit: null }) }));
  const by = el("select", { "aria-label": texts.period, "data-key": "by", onchange: choose("by") }, options(Object.entries(texts.periods).map(([k, v]) => [k === "day" ? "" : k, v])));
  by.value = values.by === "day" ? "" : (values.by ?? "");
  const label = `${texts.compare}: ${texts.withCommas}`;
  return [el("input", { value: values.compare, maxlength: 400, "aria-label": texts.compare, placeholder: texts.compare, title: label, "data-key": "compare", onchange: choose("compare") }), by];
}

// Fills `chart` from each term's periods of /api/trend, or from the Error that it gave.
export function trendChart(chart, trends, values) {
  const isCompared = trends.size > 1;
  const periods = trends instanceof Error ? [] : isCompared ? sideBySide(trends) : [...trends.values()][0];
  if (trends instanceof Error || periods.length > MAX_BARS) {
    return fill(chart, el("header", {}, el("h2", {}, texts.trend), controls(values)), periods.length ? el("p.notice", {}, texts.tooManyBars) : problem(trends));
  }
  if (!periods.length) return fill(chart);
  const names = isCompared ? [...trends.keys()] : [...new Set(periods.flatMap((period) => period.channels.map(({ channel }) => channel)))].sort();
  const most = Math.max(...periods.flatMap((period) => (isCompared ? period.channels : [period]).map(({ hits }) => hits)));
  const links = bars(periods, names, most || 1, values);
  const chosen = links.findIndex((link) => link.hasAttribute("aria-current"));
  const isComplete = periods.every((period) => period.is_complete);
  const readout = el("p.readout", { "aria-hidden": "true" }, chosen < 0 ? texts.chooseBar : links[chosen].ariaLabel);
  const read = (event) => event.target.closest(".bar") && fill(readout, event.target.closest(".bar").getAttribute("aria-label"));
  const plot = el(isCompared ? "div.plot.compared" : "div.plot", { style: { "--terms": names.length }, onkeydown: roving(links, chosen < 0 ? links.length - 1 : chosen), onpointerover: read, onfocusin: read }, links);
  const scrolled = chosen >= 0 && chart.querySelector(".plot")?.scrollLeft;
  const keys = names.map((name, index) => el("li", { style: colour(index) }, `${name || texts.noChannel}: ${format.number(sum(periods, (period) => hitsOn(period, name)))}`));
  fill(
    chart,
    el("header", {}, el("h2", {}, isCompared ? texts.trend : counted(sum(periods, (period) => period.hits), isComplete), " ", el("span.quiet", {}, recorded(sum(periods, (period) => period.hours)))), controls(values)),
    !isComplete && el("p.notice", {}, texts.estimated),
    el("div.axes", {}, el("p.scale", { "aria-hidden": "true" }, el("span", {}, format.number(most)), el("span", {}, "0")), plot),
    el("ul.legend", {}, keys, el("li.hours", {}, texts.hoursRecorded), periods.some((period) => !period.hours) && el("li.gap", {}, texts.notRecorded)),
    el("footer", {}, readout, sheetLink("trend", trends.sheet, texts.trend)),
  );
  plot.scrollLeft = typeof scrolled === "number" ? scrolled : chosen < 0 ? plot.scrollWidth : links[chosen].offsetLeft - plot.clientWidth / 2;
  plot.label = () => labelAxis(links, periods, values.by);
  resizing.disconnect();
  resizing.observe(plot);
}
