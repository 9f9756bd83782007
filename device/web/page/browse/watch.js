// The watch list with its latest alerts, and the user's own pronunciations.
import { addressOf } from "./address.js";
import { get, post } from "../client.js";
import { acting, keepFresh, problem } from "./actions.js";
import { dotted, el, fill } from "../dom.js";
import { field, icon, options } from "./widgets.js";
import * as format from "./format.js";
import { snippet } from "./hits.js";
import { texts } from "./texts.js";

const QUIET_MINUTES = [0, 10, 30, 60, 360];
const USUAL_SCORE = 0.8;
const [SLIP_MS, SLIP_PIXELS] = [700, 15];
const text = (name) => el("input", { name, required: true, maxlength: 200, autocomplete: "off" });

// The next row moves under the pointer when one is removed, so a second click that soon and that near is a slip.
let lastRemoval = null;
function isSlip(event) {
  const last = lastRemoval;
  if (event.detail) lastRemoval = event;
  return event.detail > 0 && last !== null && event.timeStamp - last.timeStamp < SLIP_MS && Math.abs(event.clientY - last.clientY) < SLIP_PIXELS;
}

// A list of the daemon's, with a form that adds to it. `body` turns the form's values into a request.
// `outcome` says what adding did, from those values and the entries before and after.
function editor(name, { title, advice, fields, body, row, outcome }) {
  const list = el("div", {});
  const remove = (entry, request) => {
    const label = texts.remove(entry.term);
    const onclick = acting(async (event) => !isSlip(event) && (show(await post(`${name}/remove`, request)), texts.removed(entry.term)));
    return el("button.icon", { title: label, "aria-label": label, "data-key": `remove ${JSON.stringify(request)}`, onclick }, icon("close"));
  };
  const show = (entries) => fill(list, entries.length ? el("ul", {}, entries.map((entry) => el("li.hit", {}, row(entry, remove)))) : el("p.hint", {}, texts.none));
  const add = async () => {
    const values = Object.fromEntries(new FormData(form));
    const [before, after] = [await get(name), await post(`${name}/add`, body(values))];
    show(after);
    form.reset();
    return outcome(values, before, after);
  };
  const form = el("form.fields", { "aria-label": title, onsubmit: acting(add) }, fields, el("button.primary", {}, texts.add));
  const element = el("section.card", { id: name }, el("header", {}, el("div", {}, el("h2", {}, title), el("p.quiet", {}, advice))), list, form);
  return { element, update: () => get(name).then(show, (error) => fill(list, problem(error))) };
}

const entryLink = (term, about, q = term) => el("a.moment", { href: addressOf({ q, sort: "newest" }) }, el("strong", {}, term), el("span.snippet.quiet", {}, about));

// A watched term is never searched for loosely, and an older one's operators are plain text.
const asQuery = ({ term, operators }) => (operators || !/[\s"|*()]/.test(term) ? term : `"${term.replace(/["*]/g, " ")}"`);

const aboutTerm = (entry) =>
  dotted(
    entry.too_short && texts.tooShortMark,
    entry.channels.join(", "),
    entry.least_score !== USUAL_SCORE && texts.fromScore(format.percent(entry.least_score)),
    entry.quiet_minutes > 0 && texts.quietFor(format.duration(entry.quiet_minutes * 60)),
    entry.confirm && texts.confirmed,
    !entry.removable && texts.inSettings,
  );

function terms() {
  const channel = el("select", { name: "channel" }, options([["", texts.allChannels]]));
  get("channels").then((names) => channel.append(...options(names.map((name) => [name, name]))), () => {});
  const quiet = options(QUIET_MINUTES.map((minutes) => [minutes, minutes ? format.duration(minutes * 60) : texts.noQuiet]));
  return editor("watch", {
    title: texts.watchedTerms,
    advice: texts.watchAdvice,
    fields: [
      field(texts.term, text("term")),
      field(texts.channel, channel),
      field(texts.quietTime, el("select", { name: "quiet" }, quiet)),
      el("label.check", {}, el("input", { type: "checkbox", name: "confirm" }), texts.confirm),
    ],
    // An option that is left alone in the form stays as the term has it.
    body: ({ term, channel, quiet, confirm }) => ({ term, keep_options: true, channels: channel ? [channel] : null, quiet_minutes: Number(quiet) || null, confirm: confirm ? true : null }),
    outcome({ term }, before, after) {
      const entry = after.find((each) => each.term === term.trim().replace(/\s+/g, " "));
      if (entry?.too_short) throw new Error(texts.tooShortToWatch(term));
      return after.length > before.length ? texts.added(term) : texts.alreadyListed(term, entry && aboutTerm(entry));
    },
    row: (entry, remove) => [entryLink(entry.term, aboutTerm(entry), asQuery(entry)), entry.removable && remove(entry, { term: entry.term })],
  });
}

function pronunciations() {
  return editor("pronunciations", {
    title: texts.pronunciations,
    advice: texts.pronunciationAdvice,
    fields: [field(texts.term, text("term")), field(texts.saidAs, text("said"))],
    body: (values) => values,
    outcome: ({ term }, before, after) => (after.length > before.length ? texts.added(term) : texts.alreadyListed(term)),
    row: (entry, remove) => [entryLink(entry.term, entry.said), remove(entry, entry)],
  });
}

function alerts() {
  const list = el("div", {});
  const row = (hit) => {
    const link = { href: addressOf({ view: "watch", q: hit.query, recording: hit.recording_id, at: hit.start.toFixed(2) }), "data-key": `alert ${hit.recording_id} ${hit.start}` };
    const about = dotted(hit.programme, hit.channel, hit.said_at && `${format.day(hit.said_at)} ${hit.day_only ? format.clock(hit.start) : format.second(hit.said_at)}`, hit.late && texts.late, !hit.recording_id && texts.deleted);
    const words = el("span.snippet", {}, hit.snippet && [snippet(hit), el("br", {})], el("span.quiet", {}, about));
    const parts = [el("strong", {}, hit.recording_id > 0 && icon("play"), hit.query), words, el("span.score", {}, format.percent(hit.score))];
    return el("li.hit", {}, hit.recording_id ? el("a.moment", link, parts) : el("div.moment", {}, parts));
  };
  let drawn = null;
  const show = (hits) => drawn === (drawn = JSON.stringify(hits)) || fill(list, hits.length ? el("ol", {}, hits.map(row)) : el("p.hint", {}, texts.none));
  const element = el("section.card", { id: "alerts" }, el("header", {}, el("h2", {}, texts.latestAlerts)), list);
  const update = () => get("alerts", { limit: 30 }).then(show, (error) => drawn === (drawn = error.message) || fill(list, problem(error)));
  keepFresh(element, update);
  return { element, update };
}

export function watchView() {
  const parts = [terms(), pronunciations(), alerts()];
  return { element: el("div.columns.wide", {}, parts.map((part) => part.element)), update: () => Promise.all(parts.map((part) => part.update())) };
}
