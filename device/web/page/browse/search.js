// The search view: its form, and the requests that fill the chart and the list.
import { addressOf, changed, current, go, NO_PROGRAMME, TERM_LISTS } from "./address.js";
import { get } from "../client.js";
import { latestOnly, problem } from "./actions.js";
import { el, fill } from "../dom.js";
import { check, dateField, field, options, sheetLink, toSettings } from "./widgets.js";
import { dayAfter, duration } from "./format.js";
import { hitGroups } from "./hits.js";
import { syntaxHelp } from "../marks.js";
import { texts } from "./texts.js";
import { barLabel, trendChart } from "./trend.js";
import { voiceButton } from "./voice.js";

const [FIRST_HITS, MAX_HITS] = [20, 500];
const FILTERS = [...TERM_LISTS, "channel", "programme", "from", "to", "sort", "repeats", "all"];
const USUAL_SECONDS = 30;
const MAX_COMPARED = 7;
const NEARBY_SECONDS = [5, 10, USUAL_SECONDS, 60, 300];

// Commas part the terms, but not the thousands of a number.
const termsIn = (text = "") => text.replace(/(\d)[,，](?=\d{3}(?!\d))/g, "$1\0").split(/[,;、，；､]/).map((term) => term.replaceAll("\0", ",").trim());

// The API's arguments for what the address asks.
export function searchArguments(values) {
  const { q, heard, channel, programme, from, to, within } = values;
  const terms = Object.fromEntries(TERM_LISTS.map((name) => [name, termsIn(values[name])]));
  return { q, heard, ...terms, within, channel, programme, since: from, until: to && dayAfter(to) };
}

function searchForm() {
  const channels = el("select", { name: "channel" }, options([["", texts.allChannels]]));
  const terms = (name) => field(texts.termLists[name], el("input", { name, maxlength: 400, autocomplete: "off", placeholder: texts.withCommas }));
  const nearby = (seconds) => [seconds === USUAL_SECONDS ? "" : seconds, seconds % 60 ? texts.seconds(seconds) : texts.minutes(seconds / 60)];
  const within = el("select", { name: "within" }, options(NEARBY_SECONDS.map(nearby)));
  const summary = el("summary", {});
  const filters = el(
    "details.filters",
    { open: matchMedia("(min-width: 50rem)").matches, onchange: () => submit() },
    summary,
    el("div.fields", {}, TERM_LISTS.map(terms), field(texts.nearby, within)),
    el(
      "div.fields",
      {},
      field(texts.channel, channels),
      field(texts.programme, el("input", { name: "programme", maxlength: 200, autocomplete: "off" })),
      dateField(texts.from, "from"),
      dateField(texts.to, "to"),
      field(texts.order, el("select", { name: "sort" }, options(Object.entries(texts.sorts).map(([k, v]) => [k === "best" ? "" : k, v])))),
      el("div.checks", {}, check("repeats", texts.everyAiring), check("all", texts.doubtfulToo)),
    ),
  );
  const input = el("input", { type: "search", name: "q", maxlength: 200, autocomplete: "off", enterkeyhint: "search", "aria-label": texts.term });
  const form = el(
    "form",
    { role: "search", onsubmit: (event) => (event.preventDefault(), submit()) },
    el("div.query", {}, input, voiceButton(({ heard, text }) => ((input.value = text), submit(heard))), el("button.primary", {}, texts.search)),
    filters,
    el("details.help", {}, el("summary", {}, texts.syntaxTitle), syntaxHelp(texts)),
  );

  // What was said stays part of the query until its words are edited.
  function submit(heard = input.value.trim() === (current().q ?? "") && current().heard) {
    if (!form.checkValidity()) return; // A year is still being typed.
    const values = Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, value.replace(/\s+/g, " ").trim()]));
    // Another order or filter for the same query leaves the open programme playing.
    const { q = "", by, compare, recording, at, exact, live } = current();
    go(addressOf({ ...values, heard, by, compare, ...(values.q === q && { recording, at, exact, live }) }));
  }

  function offer(list, value, label = value) {
    if (value && ![...list.options].some((option) => option.value === value)) list.append(...options([[value, label]]));
  }

  function show(values) {
    offer(channels, values.channel);
    offer(within, values.within, texts.seconds(values.within));
    for (const control of form.querySelectorAll("[name]")) {
      const value = values[control.name] ?? "";
      if (control.type === "checkbox") control.checked = Boolean(value);
      else if (control.value !== value) control.value = value;
    }
    input.placeholder = values.heard ? texts.spokenQuery : texts.term;
    summary.textContent = texts.filters(FILTERS.filter((name) => values[name]).length);
  }

  get("channels").then((names) => names.forEach((name) => offer(channels, name)), () => {});
  return { form, show };
}

function notes(found, values) {
  const note = (...children) => el("p.notice", {}, ...children);
  const doubtful = !values.all && el("a", { href: changed({ all: 1, ...NO_PROGRAMME }) }, texts.showDoubtful);
  const hint = (text) => el("p.quiet.difference", {}, text);
  const isCharted = found.hits.some((hit) => !hit.loose && hit.said_at);
  const why = found.why_empty;
  const meant = why?.nearest && el("a", { href: changed({ [why.code === "no_such_channel" ? "channel" : "programme"]: why.nearest }) }, texts.didYouMean(why.nearest));
  const either = found.found_alone.join(" OR ");
  const alone = either && el("a", { href: changed({ q: either, heard: null, or: null, near: null, without: null, ...NO_PROGRAMME }) }, either);
  return [
    found.hits.some((hit) => hit.loose) && note(texts.notThePhrase),
    found.too_short && note(texts.tooShort),
    !found.hits.length && (why ? note(texts.whyEmpty[why.code] ?? why.text, " ", why.code === "empty_library" ? toSettings() : meant) : note(texts.notFound, " ", doubtful)),
    alone && note(texts.foundAlone, " ", alone),
    found.unworded_seconds > 0 && note(texts.unworded(duration(found.unworded_seconds))),
    isCharted && found.hits.some((hit) => hit.airings > 1) && hint(texts.chartHasRepeats),
    isCharted && found.has_undated && hint(texts.chartLacksUndated),
    isCharted && found.hits.some((hit) => !hit.confident) && hint(texts.chartLacksDoubtful),
    !found.complete && found.hits.length > 0 && note(texts.tooCommon),
  ];
}

export function searchView() {
  const { form, show } = searchForm();
  const [chart, count, list] = [el("section.trend", { "aria-label": texts.trend }), el("p.count", { role: "status" }), el("div.results", {})];
  const [loadHits, loadTrend] = [list, chart].map((part) => latestOnly((error) => fill(part, problem(error))));
  let [trend, trendFor] = [];

  async function showHits(values, signal) {
    const limit = Math.min(Number(values.limit) || FIRST_HITS, MAX_HITS);
    const [from, to] = values.bar?.split("/") ?? [];
    const asked = { ...searchArguments(values), sort: values.sort, all: values.all, distinct: !values.repeats && 1, limit, from, to };
    const found = await get("hits", asked, signal);
    const more = el("a.button.more", { href: addressOf({ ...values, limit: Math.min(limit * 3, MAX_HITS) }), "data-key": `hit ${limit}` }, texts.more);
    const clear = values.bar && el("a.chip", { href: addressOf({ ...values, bar: null, limit: null }) }, barLabel(from, values.by), " ✕");
    fill(count, found.hits.length > 0 && (found.more ? texts.firstHits(found.hits.length) : texts.hitCount(found.hits.length)), " ", clear, found.hits.length > 0 && sheetLink("hits", { ...asked, limit: null }, texts.views.search));
    fill(list, notes(found, values), hitGroups(found, values), found.more && (limit < MAX_HITS ? more : el("p.notice", {}, texts.narrowIt)));
    // A trend counts only the phrase, so it would say nothing of loose hits.
    return found.hits.some((hit) => !hit.loose) || (!found.why_empty && Boolean(values.bar || values.compare));
  }

  async function showStart(signal) {
    fill(list, el("p.hint", {}, texts.hint));
    const { recordings, daemon } = await get("status", {}, signal);
    if (!recordings) list.prepend(el("p.notice", {}, daemon.sources.length ? texts.nothingSoFar : texts.whyEmpty.empty_library, " ", toSettings()));
  }

  const compared = (values) => [...new Set(termsIn(values.compare))].filter((term) => term && term !== values.q);
  const trendArguments = (values) => ({ ...searchArguments(values), by: values.by, compare: compared(values) });

  // Each term's periods, by its name. The other wordings are those of the first.
  async function trends(values, signal) {
    const { compare, ...asked } = trendArguments(values);
    if (compare.length > MAX_COMPARED) throw new Error(texts.tooManyCompared(MAX_COMPARED));
    const found = new Map([[values.q || texts.spokenHit, await get("trend", asked, signal)]]);
    for (const q of compare) found.set(q, await get("trend", { ...asked, q, heard: null, or: null }, signal));
    return Object.assign(found, { sheet: trendArguments(values) });
  }

  async function showTrend(values, signal) {
    trend = await trends(values, signal).catch((error) => (signal.aborted ? Promise.reject(error) : error));
    trendFor = trend instanceof Error ? null : JSON.stringify(trendArguments(values));
    chart.removeAttribute("aria-busy");
    trendChart(chart, trend, values);
  }

  function update(values, isAgain) {
    const isAsked = values.q || values.heard;
    const isCounted = !isAgain && trendFor === JSON.stringify(trendArguments(values));
    show(values);
    loadTrend(() => (isCounted ? trendChart(chart, trend, values) : (trendFor = null)));
    if (!isCounted && isAsked) chart.setAttribute("aria-busy", "true");
    list.setAttribute("aria-busy", "true");
    fill(count, isAsked && texts.searching);
    return loadHits(async (signal) => {
      let hasChart = false;
      try {
        if (isAsked) hasChart = await showHits(values, signal);
        else await showStart(signal);
      } finally {
        if (!signal.aborted) {
          list.removeAttribute("aria-busy");
          if (count.textContent === texts.searching) fill(count);
          // The daemon answers one search at a time, so the chart waits for the list.
          if (!hasChart) fill(chart).removeAttribute("aria-busy");
          else if (!isCounted) loadTrend((own) => showTrend(values, own));
        }
      }
    });
  }

  list.addEventListener("verdict", () => loadTrend((signal) => showTrend({ ...current(), ...NO_PROGRAMME }, signal)));
  return { element: el("div", {}, form, chart, count, list), update };
}
