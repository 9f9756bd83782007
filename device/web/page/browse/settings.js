// The settings: channels, the guide, retention and words.
import { get, post } from "../client.js";
import { acting, keepFresh, problem, translated } from "./actions.js";
import { addForm, amount, changeForm, choice, form, input, lineupForm, wide } from "./channel_form.js";
import { dotted, el, fill } from "../dom.js";
import { liveButton } from "./live.js";
import { stateMark } from "./sources.js";
import { card, check, field } from "./widgets.js";
import * as format from "./format.js";
import { texts } from "./texts.js";

const MODELS = ["tiny", "base", "small"];
const t = texts.settings;

function channelRow(channel, onChange) {
  const { name, paused } = channel;
  const about = dotted(
    channel.source,
    channel.hours,
    channel.programmes.join(", "),
    channel.keep_days !== null && (channel.keep_days ? t.keptFor(format.number(channel.keep_days)) : t.noAgeLimit),
    channel.video_days > 0 && t.pictureFor(format.number(channel.video_days)),
  );
  const pause = acting(async () => (await post("channel/change", { name, paused: !paused }), await onChange(), t.saved));
  const label = paused ? t.resume : t.pause;
  const [state, trouble, live] = [el("span", {}), el("div", {}), liveButton(name)];
  const element = el(
    "li.channel",
    {},
    el("header", {}, el("div", {}, el("h3", {}, name), el("p.quiet", {}, about)), state),
    trouble,
    el("div.actions", {}, live, el("button", { onclick: pause, "aria-label": `${label}: ${name}`, "data-key": `pause ${name}` }, label)),
    el("details", {}, el("summary", { "aria-label": `${t.change}: ${name}` }, t.change), changeForm(channel, onChange)),
  );
  const showState = (sources) => {
    const source = sources.find((each) => each.channel === name) ?? {};
    live.hidden = source.state !== "recording";
    fill(state, stateMark(source));
    fill(trouble, source.problem && el("p.notice.bad", {}, translated(source.problem, source.coded)));
  };
  return { element, showState };
}

function guideCard({ guide }, save) {
  const remove = guide && el("button", { type: "button", onclick: acting(() => save({ no_guide: true })) }, t.removeGuide);
  const fields = wide(t.guideAddress, input("guide", null, { required: true, inputmode: "url", placeholder: guide ?? "http://…" }));
  return card("guide", t.guide, guide ? t.guideFrom(guide) : t.guideAdvice, form(t.guide, t.save, fields, save, remove));
}

function retentionCard(settings, save) {
  const fields = [field(t.keepDays, amount("keep_days", settings.keep_days || null, t.noLimit)), field(t.mostGb, amount("most_gb", settings.most_gb || null, t.noLimit))];
  const held = el("p.count", {}, t.daysHeld(format.number(Math.round(settings.days_held)), format.number(settings.free_bytes / 1e9)));
  const send = (values) => {
    const [days, size] = [Number(values.keep_days), Number(values.most_gb)];
    const isTighter = (days && days < (settings.keep_days || Infinity)) || (size && size < (settings.most_gb || Infinity));
    return (!isTighter || confirm(t.reallyDelete)) && save({ keep_days: days, most_gb: size });
  };
  return card("retention", t.retention, t.retentionAdvice, held, form(t.retention, t.save, fields, send));
}

function wordsCard({ words, model }, save) {
  const isOwn = !MODELS.includes(model);
  const models = [...(isOwn ? [["", t.ownModel]] : []), ...MODELS.map((name) => [name, t.models[name]])];
  const fields = [check("words", t.makeWords, words), wide(t.model, choice("model", models, isOwn ? "" : model))];
  return card("words", t.words, t.wordsAdvice, form(t.words, t.save, fields, (values) => save({ words: Boolean(values.words), model: values.model || null })));
}

export function settingsView() {
  const [troubles, list, others] = [el("div", {}), el("div", {}), [guideCard, retentionCard, wordsCard].map((make) => [make, el("div", {})])];
  const save = async (values) => (await post("settings/set", values), await update(), t.saved);
  const adding = [card("add", t.addChannel, t.addAdvice, addForm(update)), card("lineup", t.lineup, t.lineupAdvice, lineupForm(update))];
  const element = el("div.settings", {}, troubles, el("div.columns.wide", {}, el("div", {}, card("channels", t.channels, null, list), adding), el("div", {}, others.map(([, place]) => place))));
  let rows = [];

  async function showStates() {
    const { daemon } = await get("status");
    rows.forEach((row) => row.showState(daemon.sources));
    fill(troubles, daemon.problems.map((text, index) => el("p.notice.bad", {}, translated(text, daemon.coded[index]))));
  }

  async function update() {
    try {
      const settings = await get("settings");
      rows = settings.channels.map((channel) => channelRow(channel, update));
      fill(list, settings.has_own_sources && el("p.notice", {}, t.ownSources), rows.length ? el("ul", {}, rows.map((row) => row.element)) : el("p.hint", {}, texts.none));
      others.forEach(([make, place]) => fill(place, make(settings, save)));
      await showStates();
    } catch (error) {
      fill(troubles, problem(error));
    }
  }

  keepFresh(element, () => showStates().catch((error) => fill(troubles, problem(error))));
  return { element, update };
}
