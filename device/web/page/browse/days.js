// The archive by day, channel and programme. Files that have no date are a day of their own.
import { addressOf, current, go } from "./address.js";
import { get } from "../client.js";
import { latestOnly, problem } from "./actions.js";
import { el, fill } from "../dom.js";
import { field, icon, options, sheetLink, toSettings } from "./widgets.js";
import * as format from "./format.js";
import { comingUp } from "./coming.js";
import { texts } from "./texts.js";

const [UNDATED, COMING] = ["undated", "coming"];
const END_OF_TIME = 99999999999;

export const titleOf = (programme, otherwise = texts.untitled) => programme.title || programme.file || otherwise;

export function marksOf(programme) {
  const missing = programme.seconds - programme.recorded_seconds;
  const marks = [programme.growing && texts.onAir, programme.pinned && texts.kept, missing >= 1 && texts.missing(format.duration(missing))];
  return marks.filter(Boolean).map((mark) => el("span.badge", {}, mark));
}

function row(programme, values) {
  const { recording, start } = programme;
  const link = { href: addressOf({ ...values, recording, at: start }), "data-key": `programme ${recording} ${start}` };
  const day = programme.started_at && !programme.started_at.startsWith(values.day) ? `${format.shortDay(programme.started_at)} ` : "";
  const when = programme.started_at && !programme.day_only && el("time", {}, day, format.minute(programme.started_at));
  const title = el(programme.title || programme.file ? "span.snippet" : "span.snippet.quiet", {}, titleOf(programme));
  return el("li.hit", {}, el("a.moment", link, when, title, marksOf(programme), el("span.score", {}, format.duration(programme.seconds))));
}

function columns(programmes, values) {
  const channels = [...new Set(programmes.map((each) => each.channel ?? ""))].sort();
  return channels.map((name) => {
    const own = programmes.filter((each) => (each.channel ?? "") === name);
    const seconds = own.reduce((total, each) => total + each.recorded_seconds, 0);
    const heading = el("header", {}, el("div", {}, el("h3", {}, name || texts.noChannel), el("p.quiet", {}, texts.recorded(format.duration(seconds)))));
    return el("article.card", {}, heading, el("ol", {}, own.map((each) => row(each, values))));
  });
}

// Without a day in the address it is the last one recorded.
async function listOf(values, signal) {
  let { day } = values;
  if (!day) day = (await get("programmes", { since: END_OF_TIME, channel: values.channel, limit: 0 }, signal)).earlier?.slice(0, 10) ?? UNDATED;
  const asked = day === UNDATED ? { undated: 1, before: values.before } : { since: day, until: format.dayAfter(day) };
  return { day, ...(await get("programmes", { ...asked, channel: values.channel, limit: 500 }, signal)) };
}

export function daysView() {
  const choose = (changes) => go(addressOf({ view: "days", day: current().day, channel: current().channel, ...changes }));
  const date = el("input", { type: "date", min: "1970-01-02", max: "2999-12-31", onchange: () => date.checkValidity() && choose({ day: date.value }) });
  const channel = el("select", { onchange: () => choose({ channel: channel.value }) }, options([["", texts.allChannels]]));
  const [steps, list] = [el("div.steps", {}), el("div.results", {})];
  const load = latestOnly((error) => fill(list, problem(error)));
  const named = get("channels").then((names) => channel.append(...options(names.map((name) => [name, name]))), () => {});

  async function show(values, signal) {
    const to = (day, more) => addressOf({ view: "days", day, channel: values.channel, ...more });
    if (values.day === COMING) {
      await named;
      [date.value, channel.value] = ["", values.channel ?? ""];
      fill(steps, el("a.button", { href: to(null) }, icon("earlier"), texts.recordedSoFar));
      return comingUp(list, values.channel, signal);
    }
    const [found] = await Promise.all([listOf(values, signal), named]);
    const isDated = found.day !== UNDATED;
    const step = (way) => isDated && found[way] && el("a.button", { href: to(found[way].slice(0, 10)), "data-key": way }, way === "earlier" && icon(way), texts[way], way === "later" && icon(way));
    if (date.value !== found.day) date.value = isDated ? found.day : "";
    channel.value = values.channel ?? "";
    fill(steps, step("earlier"), step("later"), isDated && found.undated && el("a.button", { href: to(UNDATED) }, texts.undated), el("a.button", { href: to(COMING) }, texts.comingUp));
    const older = !isDated && found.more && el("a.button.more", { href: to(UNDATED, { before: found.programmes.at(-1).recording }) }, texts.more);
    const nothing = found.undated || found.earlier || found.later || values.channel ? texts.nothingThatDay : [texts.whyEmpty.empty_library, " ", toSettings()];
    fill(
      list,
      (isDated || found.programmes.length > 0) && el("h2", {}, isDated ? format.day(found.day) : texts.undated),
      found.programmes.length ? el("div.columns", {}, columns(found.programmes, { ...values, day: found.day })) : el("p.notice", {}, nothing),
      isDated && found.programmes.length > 0 && el("p", {}, sheetLink("programmes", { since: found.day, until: format.dayAfter(found.day), channel: values.channel }, texts.views.days)),
      isDated && found.more ? el("p.notice", {}, texts.chooseChannel) : older,
    );
  }

  const element = el("div", {}, el("div.fields", {}, field(texts.day, date), field(texts.channel, channel), steps), list);
  return { element, update: (values) => load((signal) => show(values, signal)) };
}
