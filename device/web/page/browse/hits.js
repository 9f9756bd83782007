// The list of hits, grouped by the programme that holds them.
import { fillStills } from "../stills.js";
import { addressOf } from "./address.js";
import { post } from "../client.js";
import { acting, downloading } from "./actions.js";
import { dotted, el } from "../dom.js";
import { foundWords, snippetParts } from "../marks.js";
import { verdictButtons } from "./verdicts.js";
import { icon } from "./widgets.js";
import * as format from "./format.js";
import { texts } from "./texts.js";

const SHOWN_A_GROUP = 3;
const CLIP_SECONDS = { before: 5, after: 10 };

// `onSent` is called only if something is there to play it.
export const sendToTv = (moment, onSent) =>
  acting(async () => {
    const { output } = await post("send", moment());
    if (!output) throw new Error(texts.noTv);
    onSent?.();
    return texts.sent[output];
  });

export function snippet(hit) {
  const named = () => (hit.loose ? foundWords(hit) : el("mark", {}, hit.query && !hit.spelling ? hit.query : texts.spokenHit));
  return el("span.snippet", {}, hit.snippet ? snippetParts(hit) : named());
}

function airings(hit, found, values) {
  const link = ({ recording_id: recording, start, said_at: when, day_only: isDayOnly, channel, programme, recording: path }) =>
    el(
      "a.moment",
      { href: addressOf({ ...values, recording, at: start.toFixed(2) }), "data-key": `airing ${recording} ${start}` },
      el("time", {}, icon("play"), when && `${format.day(when)} `, when && !isDayOnly ? format.second(when) : format.clock(start)),
      el("span.quiet", {}, dotted(programme, channel) || path.split("/").pop()),
    );
  const all = hit.airings > hit.aired.length && el("a.moment", { href: addressOf({ ...values, repeats: 1 }) }, texts.everyAiring);
  const summary = el("summary", {}, texts.aired(format.number(hit.airings), found.airings_complete));
  return el("details.airings", {}, summary, hit.aired.map(link), all);
}

function row(hit, rank, found, values) {
  const time = hit.said_at && !hit.day_only ? format.second(hit.said_at) : format.clock(hit.start);
  const [recording, { start, end, score }] = [hit.recording_id, hit];
  const clip = { recording, start: (start - CLIP_SECONDS.before).toFixed(1), seconds: Math.ceil(CLIP_SECONDS.before + end - start + CLIP_SECONDS.after) };
  const named = (label, key) => ({ title: label, "aria-label": `${label}, ${time}`, "data-key": `${key} ${rank}` });
  return el(
    "li.hit",
    { "data-confident": String(hit.confident) },
    el(
      "a.moment",
      { href: addressOf({ ...values, recording, at: start.toFixed(2) }), "data-key": `hit ${rank}` },
      el("time", {}, icon("play"), time),
      snippet(hit),
      hit.missing.length > 0 && el("span.badge", {}, texts.without(hit.missing)),
      el("span.score", { title: texts.confidence }, format.percent(score), !hit.confident && ` ${texts.doubtful}`),
    ),
    verdictButtons(hit, time, rank),
    el("a.icon", { ...downloading(() => clip), ...named(texts.downloadClip, "clip") }, icon("download")),
    el("button.icon", { onclick: sendToTv(() => ({ recording, start, end, score, query: hit.spelling ? "" : hit.query })), ...named(texts.sendToTv, "tv") }, icon("tv")),
    hit.airings > 1 && airings(hit, found, values),
  );
}

function group(ranked, found, values) {
  const [first] = ranked[0];
  const way = values.sort === "newest" ? -1 : 1;
  const inOrder = (some) => some.sort(([a], [b]) => way * (Date.parse(a.said_at) - Date.parse(b.said_at) || a.start - b.start));
  const rows = (some) => el("ol", {}, inOrder(some).map(([hit, rank]) => row(hit, rank, found, values)));
  const shown = ranked.length > SHOWN_A_GROUP + 1 ? SHOWN_A_GROUP : ranked.length;
  const title = first.programme || first.file || first.channel;
  const about = dotted(first.channel !== title && first.channel, first.said_at && format.day(first.said_at), ranked.length > 1 && texts.hitCount(ranked.length));
  return el(
    "article.card",
    {},
    el("header", {}, first.still && el("span.still", { "data-address": first.still }), el("div", {}, el("h2", {}, title), el("p.quiet", {}, about))),
    rows(ranked.slice(0, shown)),
    shown < ranked.length && el("details", {}, el("summary", {}, texts.moreHere(ranked.length - shown)), rows(ranked.slice(shown))),
  );
}

// Groups come in the order of their first hits. Each shows its first few, by time, and folds the rest away.
// A group is headed by its day, so a programme that runs past midnight has two.
export function hitGroups(found, values) {
  const groups = new Map();
  found.hits.forEach((hit, rank) => {
    const key = `${hit.airing} ${hit.said_at?.slice(0, 10)}`;
    groups.set(key, [...(groups.get(key) ?? []), [hit, rank]]);
  });
  setTimeout(fillStills);
  return [...groups.values()].map((ranked) => group(ranked, found, values));
}
