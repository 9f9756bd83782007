// A test call. The daemon keeps no state of it, so each answer sends all the turns so far.
import { post } from "../client.js";
import { acting } from "./actions.js";
import { outcomeOf, turnList } from "./call_turns.js";
import { el, fill } from "../dom.js";
import { texts } from "./texts.js";
import { voiceButton } from "./voice.js";
import { card } from "./widgets.js";

const t = texts.calls;

export function testCall() {
  let turns = [];
  const log = el("div.rehearsal", { role: "log" });
  const input = el("input", { name: "turn", maxlength: 200, autocomplete: "off", "aria-label": t.yourTurn, placeholder: t.yourTurn });

  async function hold(all) {
    const call = await post("calls/rehearse", { turns: all });
    turns = all;
    fill(log, turnList(call.turns, { isWaiting: !call.is_over }), call.is_over && el("p.notice", {}, t.reached(outcomeOf(call))));
    [form.hidden, input.value, start.textContent] = [call.is_over, "", t.again];
    input.placeholder = call.turns.at(-1).prompt === "transfer" ? t.lastWord : t.yourTurn;
    (call.is_over ? start : input).focus();
  }

  const start = el("button", { onclick: acting(() => hold([])) }, t.start);
  const speak = voiceButton(({ turn }) => hold([...turns, turn]), "calls/hear", t.speak);
  const form = el("form.query", { hidden: true, "aria-label": t.test, onsubmit: acting(() => hold([...turns, input.value])) }, input, speak, el("button.primary", {}, t.say));
  return card("test-call", t.test, t.testAdvice, log, form, el("p.starting", {}, start));
}
