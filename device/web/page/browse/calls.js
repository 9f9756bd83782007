// The calls to the attendant: how many got through, each one turn by turn, and a test call.
import { get, post } from "../client.js";
import { acting, keepFresh, latestOnly, problem } from "./actions.js";
import { outcomeOf, turnList } from "./call_turns.js";
import { dotted, el, fill } from "../dom.js";
import { datesIn, filterForm, pager } from "./filter_form.js";
import * as format from "./format.js";
import { testCall } from "./test_call.js";
import { texts } from "./texts.js";
import { card, check, dateField, field } from "./widgets.js";

const PAGE = 20;
const t = texts.calls;

function teachForm(call, turn, number) {
  if (!turn.name_sounds || turn.decision === "sure") return null;
  const who = el("input", { list: "people", required: true, maxlength: 120, autocomplete: "off" });
  const onsubmit = acting(async () => {
    const { heard, name } = await post("calls/teach", { call: call.id, turn: number, who: who.value });
    who.value = "";
    return t.taught(heard, name);
  });
  return el("form.fields", { onsubmit }, field(t.meant(turn.name ?? turn.name_sounds), who), el("button", {}, t.teach));
}

function callRow(call, canTeach) {
  const isFailed = call.result === "failed";
  const about = dotted(outcomeOf(call), call.caller && t.from(call.caller));
  const summary = el("summary", {}, el("time", {}, `${format.day(call.at)} ${format.second(call.at)}`), el(isFailed ? "span.state.bad" : "span.state.good", {}, t.results[call.result]), el("span.quiet", {}, about));
  const extra = isFailed && canTeach ? (turn, number) => teachForm(call, turn, number) : null;
  return el("li", {}, el("details.call", {}, summary, call.turns.length ? turnList(call.turns, { extra }) : el("p.hint", {}, t.noTurns)));
}

function figures({ counts, unlisted }) {
  const total = counts.person + counts.operator + counts.failed;
  if (!total) return el("p.hint", {}, texts.none);
  const parts = Object.entries(counts).map(([result, count]) => `${t.results[result]}: ${format.number(count)}`);
  const names = unlisted.map(({ name, calls }) => el("li.badge", {}, `${name} × ${format.number(calls)}`));
  return [
    el("p.figure", {}, el("strong", {}, format.percent(1 - counts.failed / total)), " ", t.gotThrough(format.number(total))),
    el("p.quiet", {}, dotted(...parts)),
    names.length > 0 && [el("h3", {}, t.unlisted), el("ul.checks", {}, names)],
  ];
}

export function callsView() {
  const [summary, list, test, people] = [el("div.summary", {}), el("div", {}), el("div", {}), el("datalist", { id: "people" })];
  const { form, show } = filterForm(t.title, dateField(texts.from, "from"), dateField(texts.to, "to"), check("failed", t.onlyFailed));
  const element = el("div", {}, el("div.columns.wide", {}, card("call-figures", t.title, null, summary, form), test), card("calls", t.history, t.historyAdvice, list), people);
  const load = latestOnly((error) => ((drawn = null), fill(list, problem(error))));
  let [asked, drawn] = [{}, null];

  async function draw(signal) {
    const offset = Number(asked.offset) || 0;
    const found = await get("calls", { ...datesIn(asked), failed: asked.failed, limit: PAGE, offset }, signal);
    if (drawn === (drawn = JSON.stringify(found))) return;
    fill(summary, figures(found));
    fill(list, found.calls.length ? el("ol", {}, found.calls.map((call) => callRow(call, found.is_answering))) : el("p.hint", {}, texts.none), pager(offset, PAGE, found.more));
    if (!found.is_answering) return fill(test, el("p.notice", {}, t.notAnswering));
    if (!test.querySelector("section")) fill(test, testCall());
    fill(people, (await get("calls/people", {}, signal)).map(({ name, extension }) => el("option", { value: `${name} (${extension})` })));
  }

  // A call that is being read stays as it is.
  keepFresh(element, () => list.querySelector("details[open]") || load(draw));
  return { element, update: (values) => (show((asked = values)), load(draw)) };
}
