// What the guide says is still to air, and the series that are always kept.
import { get, post } from "../client.js";
import { acting } from "./actions.js";
import { dotted, el, fill } from "../dom.js";
import { icon, toSettings } from "./widgets.js";
import * as format from "./format.js";
import { texts } from "./texts.js";

export async function comingUp(list, channel, signal) {
  const [{ programmes, more }, series] = await Promise.all([get("upcoming", { channel }, signal), get("series", {}, signal)]);
  const changing = (name, body, said) => acting(async () => (await post(name, body), await comingUp(list, channel, signal), said));

  function row({ channel, title, started_at: at, pinned, in_series: isInSeries }) {
    const named = (label) => ({ "aria-label": `${label}: ${title}, ${format.minute(at)}`, "data-key": `${label} ${channel} ${at}` });
    const keep = changing("upcoming/pin", { channel, at: Date.parse(at) / 1000, pinned: !pinned }, pinned ? texts.keptNoMore : texts.willBeKept);
    const keepSeries = changing("series/pin", { title, channel }, texts.seriesKept(title));
    return el(
      "li.hit.coming",
      {},
      el("div.moment", {}, el("time", {}, format.minute(at)), el("span.snippet", {}, title, " ", el("span.quiet", {}, channel))),
      isInSeries && el("span.badge", {}, texts.inSeries),
      (pinned || !isInSeries) && el("button", { onclick: keep, "aria-pressed": String(pinned), ...named(texts.keep) }, icon("keep"), texts.keep),
      !isInSeries && el("button", { onclick: keepSeries, ...named(texts.keepSeries) }, texts.keepSeries),
    );
  }

  function seriesRow({ title, channel }) {
    const onclick = changing("series/pin", { title, channel, pinned: false }, texts.seriesDropped(title));
    const drop = el("button.icon", { onclick, title: texts.remove(title), "aria-label": texts.remove(title) }, icon("close"));
    return el("li.hit", {}, el("div.moment", {}, dotted(title, channel ?? texts.allChannels)), drop);
  }

  const card = (title, rows) => el("article.card", {}, el("header", {}, el("h3", {}, title)), el("ol", {}, rows));
  const dayOf = (each) => format.day(each.started_at);
  const days = [...new Set(programmes.map(dayOf))].map((day) => card(day, programmes.filter((each) => dayOf(each) === day).map(row)));
  fill(
    list,
    el("h2", {}, texts.comingUp),
    series.length > 0 && card(texts.keptSeries, series.map(seriesRow)),
    days.length ? days : el("p.notice", {}, texts.nothingComing, " ", toSettings()),
    more && el("p.notice", {}, texts.chooseChannel),
  );
}
