// The watch list with its alerts and their verdicts, and the user's own pronunciations.
import { addressOf } from "./address.js";
import { get, post } from "../client.js";
import { acting, problem } from "./actions.js";
import { dotted, el, fill } from "../dom.js";
import { card, field, icon, options } from "./widgets.js";
import * as format from "./format.js";
import { alertHistory } from "./alerts.js";
import { verdictList } from "./verdicts.js";
import { texts } from "./texts.js";

const QUIET_MINUTES = [0, 10, 30, 60, 360];
const USUAL_SCORE = 0.8;
const MOST_SHOWN = 12;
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
  let all = [];
  const show = (entries = all) => {
    all = entries;
    finder.hidden = all.length <= MOST_SHOWN;
    const wanted = finder.hidden ? "" : finder.value.trim().toLowerCase();
    const found = all.filter(({ term, groups = [] }) => [term, ...groups].some((text) => text.toLowerCase().includes(wanted)));
    const rows = found.slice(-MOST_SHOWN).map((entry) => el("li.hit", {}, row(entry, remove)));
    fill(list, rows.length ? el("ul", {}, rows) : el("p.hint", {}, texts.none), found.length > rows.length && el("p.hint", {}, texts.moreTerms(format.number(found.length - rows.length))));
  };
  const finder = el("input.finder", { type: "search", hidden: true, placeholder: texts.findTerm, "aria-label": `${texts.findTerm}: ${title}`, oninput: () => show() });
  const add = async () => {
    const values = Object.fromEntries(new FormData(form));
    const [before, after] = [await get(name), await post(`${name}/add`, body(values))];
    show(after);
    form.reset();
    return outcome(values, before, after);
  };
  const form = el("form.fields", { "aria-label": title, onsubmit: acting(add) }, fields, el("button.primary", {}, texts.add));
  const element = card(name, title, advice, finder, list, form);
  return { element, update: () => get(name).then(show, (error) => fill(list, problem(error))) };
}

const entryLink = (term, about, q = term) => el("a.moment", { href: addressOf({ q, sort: "newest" }) }, el("strong", {}, term), el("span.snippet.quiet", {}, about));

// A watched term is never searched for loosely, and an older one's operators are plain text.
const asQuery = ({ term, operators }) => (operators || !/[\s"|*()]/.test(term) ? term : `"${term.replace(/["*]/g, " ")}"`);

const aboutTerm = (entry) =>
  dotted(
    entry.too_short && texts.tooShortMark,
    entry.groups.join(", "),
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

export function watchView() {
  const history = alertHistory();
  const verdicts = verdictList(() => history.update());
  const parts = [terms(), pronunciations(), history, verdicts];
  history.element.addEventListener("verdict", verdicts.update);
  return { element: el("div.columns.wide", {}, parts.map((part) => part.element)), update: (values) => Promise.all(parts.map((part) => part.update(values))) };
}
