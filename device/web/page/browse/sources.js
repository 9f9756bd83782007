// Each source's state and its latest gaps, kept up to date while the view is open.
import { addressOf } from "./address.js";
import { get } from "../client.js";
import { keepFresh, problem, translated } from "./actions.js";
import { dotted, el, fill } from "../dom.js";
import { stateOf } from "../header.js";
import { liveButton } from "./live.js";
import { toSettings } from "./widgets.js";
import * as format from "./format.js";
import { texts } from "./texts.js";

const GAPS_SHOWN = 10;

function gapRow({ at, seconds, reason, coded, channel, isOpen }) {
  const link = { href: addressOf({ view: "days", day: at.slice(0, 10), channel }), "data-key": `gap ${channel} ${at}` };
  const when = el("time", {}, `${format.day(at)} ${format.second(at)}`);
  const length = [isOpen && el("span.badge", {}, texts.notOver), el("span.score", {}, format.duration(seconds))];
  return el("li.hit", {}, el("a.moment.outage", link, when, length, el("span.snippet.quiet", {}, translated(reason, coded))));
}

export function stateMark(source) {
  const isWell = !source.problem && ["recording", "watching"].includes(source.state);
  const isIdle = !source.problem && [undefined, "paused", "resting"].includes(source.state);
  const state = stateOf(source) ?? "off";
  return el(isWell ? "span.state.good" : isIdle ? "span.state" : "span.state.bad", {}, texts.states[state] ?? state);
}

function card(source, gaps) {
  const open = source.gap ? [{ ...source.gap, isOpen: true }] : [];
  const own = [...open, ...gaps.filter((gap) => gap.channel === source.channel)].slice(0, GAPS_SHOWN);
  const isAway = source.problem && source.state !== "watching" && source.state !== "recording";
  const behind = source.waiting_files ? texts.filesWaiting(source.waiting_files) : source.lag_seconds >= 1 && texts.behind(format.duration(source.lag_seconds));
  return el(
    "article.card",
    {},
    el(
      "header",
      {},
      el("div", {}, el("h2", {}, source.channel), el("p.quiet", {}, dotted(source.source, behind, source.captions && texts.hasCaptions))),
      stateMark(source),
    ),
    source.problem && el("p.notice.bad", {}, translated(source.problem, source.coded)),
    source.state === "recording" && el("p", {}, liveButton(source.channel)),
    el("h3", {}, texts.gaps),
    own.length ? el("ol", {}, own.map(gapRow)) : el("p.hint", {}, isAway ? texts.nothingYet : texts.noGaps),
  );
}

export function sourcesView() {
  const element = el("div", {});
  let drawn = null;

  async function update() {
    try {
      const answers = await Promise.all([get("status"), get("gaps", { limit: 500 }), get("channels")]);
      const [{ daemon, audio_seconds: seconds }, gaps, channels] = answers;
      if (drawn === (drawn = JSON.stringify(answers))) return;
      const others = channels.filter((name) => !daemon.sources.some((source) => source.channel === name)).map((channel) => ({ channel }));
      const sources = [...daemon.sources, ...others];
      fill(
        element,
        el("p.count", {}, dotted(texts.toSearch(format.duration(seconds)), daemon.pieces_to_index > 0 && texts.toIndex(format.number(daemon.pieces_to_index)))),
        daemon.problems.map((text, index) => el("p.notice.bad", {}, translated(text, daemon.coded[index]))),
        sources.length ? el("div.columns.wide", {}, sources.map((source) => card(source, gaps))) : el("p.notice", {}, texts.noSources, " ", toSettings()),
      );
    } catch (error) {
      // What was last heard would show the sources as well.
      if (drawn !== (drawn = error.message)) fill(element, problem(error));
    }
  }

  keepFresh(element, update);
  return { element, update };
}
