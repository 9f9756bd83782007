// A call turn by turn: each prompt, the answer to it, and what was made of that.
import { dotted, el } from "../dom.js";
import * as format from "./format.js";
import { texts } from "./texts.js";

const t = texts.calls;

export const outcomeOf = (call) => dotted(`${call.extension} ${call.callee ?? t.operator}`, t.reasons[call.reason] ?? call.reason);

// `extra` returns what to show under a turn, from the turn and its number.
export function turnList(turns, { isWaiting, extra } = {}) {
  const row = (turn, index) => {
    const isAnswered = turn.decision !== "ended" && !(isWaiting && index === turns.length - 1 && turn.decision === "silence");
    const people = turn.candidates.map(({ name, score }) => `${name} ${format.percent(score)}`).join(", ");
    const said = dotted(turn.words && t.quoted(turn.words), turn.keys && t.keys(turn.keys));
    return el(
      "li",
      {},
      turn.text && el("p.prompt", {}, el("time", {}, format.clock(turn.seconds)), turn.text),
      isAnswered && el("p.answer", {}, said && el("strong", { title: turn.heard }, said), el("span.badge", {}, t.decisions[turn.decision] ?? turn.decision), people && el("span.quiet", {}, people)),
      extra?.(turn, index + 1),
    );
  };
  return el("ol.turns", {}, turns.map(row));
}
