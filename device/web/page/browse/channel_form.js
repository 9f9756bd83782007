// The forms that add a channel, change one, and take stations from a line-up.
import { post } from "../client.js";
import { acting, problem, translated } from "./actions.js";
import { el, fill } from "../dom.js";
import { check, field, options } from "./widgets.js";
import * as format from "./format.js";
import { texts } from "./texts.js";

const FEW_STATIONS = 4;
const t = texts.settings;

export const input = (name, value, more) => el("input", { name, value, autocomplete: "off", autocapitalize: "none", spellcheck: "false", maxlength: 2000, ...more });
export const amount = (name, value, placeholder) => input(name, value, { type: "number", min: 0, step: "any", inputmode: "decimal", placeholder });
export const wide = (label, control) => el("label.field.wide", {}, el("span", {}, label), control);

export function choice(name, pairs, value) {
  return Object.assign(el("select", { name }, options(pairs)), { value: value ?? "" });
}

// A form that waits for the daemon, and keeps what was typed beside any refusal. `send` gets its values, and returns what to say.
export function form(label, button, fields, send, ...others) {
  const [outcome, submit] = [el("div.outcome", {}), el("button.primary", {}, button)];
  const onsubmit = acting(async () => {
    if (submit.ariaDisabled) return;
    submit.ariaDisabled = "true";
    fill(outcome, el("p.hint", { role: "status" }, t.working));
    try {
      const said = await send(Object.fromEntries([...new FormData(element)].map(([name, value]) => [name, value.trim()])), element);
      fill(outcome);
      return said;
    } catch (error) {
      fill(outcome, problem(error));
    } finally {
      submit.ariaDisabled = null;
    }
  });
  const element = el("form.fields", { "aria-label": label, onsubmit }, fields, el("div.actions.whole", {}, submit, others), outcome);
  return element;
}

const optionFields = (channel) => [
  field(t.language, choice("language", [["", t.usual], ["en", "English"], ["ja", "日本語"]], channel.language)),
  field(t.keepDays, amount("keep_days", channel.keep_days, t.usual)),
  field(t.videoDays, amount("video_days", channel.video_days || null, t.noPicture)),
  field(t.guideId, input("guide_id", channel.guide_id, { placeholder: t.itsName })),
  wide(t.hours, input("hours", channel.hours, { placeholder: t.hoursExample })),
  wide(t.programmes, el("textarea", { name: "programmes", rows: 2 }, channel.programmes?.join("\n"))),
  check("back_catalogue", t.backCatalogue, channel.back_catalogue),
  check("force", t.force),
];

// An empty field is null.
function optionsIn(values) {
  const number = (text) => (text === "" ? null : Number(text));
  const titles = values.programmes.split("\n").map((title) => title.trim()).filter(Boolean);
  const { language, hours, guide_id: guideId } = values;
  const words = { language: language || null, hours: hours || null, guide_id: guideId || null, programmes: titles.length ? titles : null };
  return { ...words, keep_days: number(values.keep_days), video_days: number(values.video_days) || null };
}

const flagsIn = (values) => ({ back_catalogue: Boolean(values.back_catalogue), force: Boolean(values.force) });
const report = (done, { heard, coded, gb_a_day: size }) => [done, heard && t.heard(translated(heard, coded)), size && t.pictureSize(format.number(size))].filter(Boolean).join(" ");

export function addForm(onChange) {
  const fields = [
    field(t.name, input("name", null, { required: true, maxlength: 80 })),
    wide(t.source, input("source", null, { required: true, inputmode: "url", placeholder: "http://…" })),
    el("details.whole", {}, el("summary", {}, t.options), el("div.fields", {}, optionFields({}))),
  ];
  return form(t.addChannel, texts.add, fields, async (values, element) => {
    const heard = await post("channel/add", { name: values.name, source: values.source, ...optionsIn(values), ...flagsIn(values) });
    element.reset();
    await onChange();
    return report(texts.added(values.name), heard);
  });
}

export function changeForm(channel, onChange) {
  const { name } = channel;
  const remove = acting(async () => confirm(t.reallyRemove(name)) && (await post("channel/remove", { name }), await onChange(), texts.removed(name)));
  const fields = [wide(t.newSource, input("source", null, { inputmode: "url", placeholder: channel.source })), optionFields(channel)];
  const send = async (values) => {
    const given = optionsIn(values);
    if (given.keep_days && given.keep_days < (channel.keep_days || Infinity) && !confirm(t.reallyDelete)) return;
    const unset = Object.keys(given).filter((key) => given[key] === null);
    const heard = await post("channel/change", { name, source: values.source || null, ...given, ...flagsIn(values), unset });
    await onChange();
    return report(t.saved, heard);
  };
  return form(`${t.change}: ${name}`, t.save, fields, send, el("button", { type: "button", onclick: remove }, t.removeChannel));
}

export function lineupForm(onChange) {
  const chooser = el("div", {});

  function offer(source, { stations, more }) {
    const boxes = stations.map((each) => check(each.name, [each.name, each.problem && ` (${translated(each.problem, each.coded)})`], stations.length <= FEW_STATIONS && !each.problem));
    boxes.forEach((box, index) => (box.firstChild.disabled = Boolean(stations[index].problem)));
    const narrow = ({ target }) => boxes.forEach((box) => (box.hidden = !box.textContent.toLowerCase().includes(target.value.toLowerCase())));
    const fields = [stations.length > FEW_STATIONS && wide(t.findStation, el("input", { type: "search", oninput: narrow })), el("div.stations.whole", {}, boxes), more && el("p.hint", {}, t.moreStations)];
    const send = async (values) => {
      const take = Object.keys(values);
      if (!take.length) throw new Error(t.chooseStations);
      await post("channel/import", { source, take });
      fill(chooser);
      await onChange();
      return texts.added(take.join(", "));
    };
    fill(chooser, form(t.stations, t.recordThese, fields, send));
  }

  const fields = wide(t.lineupAddress, input("source", null, { required: true, inputmode: "url", placeholder: "http://…" }));
  return [form(t.lineup, t.listStations, fields, async ({ source }) => offer(source, await post("lineup", { source }))), chooser];
}
