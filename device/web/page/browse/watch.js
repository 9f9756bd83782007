// The watch list with its latest alerts, and the user's own pronunciations.
import { addressOf } from "./address.js";
import { acting, get, post, problem } from "./api.js";
import { dotted, el, field, fill, icon, options } from "./dom.js";
import * as format from "./format.js";
import { texts } from "./texts.js";

const QUIET_MINUTES = [0, 10, 30, 60, 360];
const text = (name) => el("input", { name, required: true, maxlength: 200, autocomplete: "off" });

// A list of the daemon's, with a form that adds to it. `body` turns the form's values into a request.
function editor(name, { title, advice, fields, body, row }) {
  const list = el("div", {});
  const remove = (entry, request) => {
    const label = texts.remove(entry.term);
    const onclick = acting(async () => (show(await post(`${name}/remove`, request)), texts.removed(entry.term)));
    return el("button.icon", { title: label, "aria-label": label, onclick }, icon("close"));
  };
  const show = (entries) => fill(list, entries.length ? el("ul", {}, entries.map((entry) => el("li.hit", {}, row(entry, remove)))) : el("p.hint", {}, texts.none));
  const add = async () => {
    const values = Object.fromEntries(new FormData(form));
    show(await post(`${name}/add`, body(values)));
    form.reset();
    return texts.added(values.term);
  };
  const form = el("form.fields", { "aria-label": title, onsubmit: acting(add) }, fields, el("button.primary", {}, texts.add));
  const element = el("section.card", { id: name }, el("header", {}, el("div", {}, el("h2", {}, title), el("p.quiet", {}, advice))), list, form);
  return { element, update: () => get(name).then(show, (error) => fill(list, problem(error))) };
}

const entryLink = (term, about) => el("a.moment", { href: addressOf({ q: term, sort: "newest" }) }, el("strong", {}, term), el("span.snippet.quiet", {}, about));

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
    body: ({ term, channel, quiet, confirm }) => ({ term, channels: channel ? [channel] : [], quiet_minutes: Number(quiet), confirm: Boolean(confirm) }),
    row: (entry, remove) => [
      entryLink(entry.term, dotted(entry.channels.join(", "), entry.quiet_minutes > 0 && texts.quietFor(format.duration(entry.quiet_minutes * 60)), entry.confirm && texts.confirmed, !entry.removable && texts.inSettings)),
      entry.removable && remove(entry, { term: entry.term }),
    ],
  });
}

function pronunciations() {
  return editor("pronunciations", {
    title: texts.pronunciations,
    advice: texts.pronunciationAdvice,
    fields: [field(texts.term, text("term")), field(texts.saidAs, text("said"))],
    body: (values) => values,
    row: (entry, remove) => [entryLink(entry.term, entry.said), remove(entry, entry)],
  });
}

function alerts() {
  const list = el("div", {});
  const row = (hit) => {
    const link = { href: addressOf({ view: "watch", q: hit.query, recording: hit.recording_id, at: hit.start.toFixed(2) }), "data-key": `alert ${hit.recording_id} ${hit.start}` };
    const about = dotted(hit.programme, hit.channel, hit.said_at && `${format.day(hit.said_at)} ${format.second(hit.said_at)}`);
    return el("li.hit", {}, el("a.moment", link, el("strong", {}, icon("play"), hit.query), el("span.snippet.quiet", {}, about), el("span.score", {}, format.percent(hit.score))));
  };
  const show = (hits) => fill(list, hits.length ? el("ol", {}, hits.map(row)) : el("p.hint", {}, texts.none));
  const element = el("section.card", { id: "alerts" }, el("header", {}, el("h2", {}, texts.latestAlerts)), list);
  return { element, update: () => get("alerts", { limit: 30 }).then(show, (error) => fill(list, problem(error))) };
}

export function watchView() {
  const parts = [terms(), pronunciations(), alerts()];
  return { element: el("div.columns.wide", {}, parts.map((part) => part.element)), update: () => Promise.all(parts.map((part) => part.update())) };
}
