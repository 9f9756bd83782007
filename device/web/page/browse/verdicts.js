// Marking a hit as right or wrong, and the list of those verdicts.
import { addressOf } from "./address.js";
import { get, post } from "../client.js";
import { acting, problem } from "./actions.js";
import { dotted, el, fill } from "../dom.js";
import * as format from "./format.js";
import { texts } from "./texts.js";
import { card, icon } from "./widgets.js";

const PAGE = 10;

// A hit that is marked stays in its list until that is drawn again, so a second press can undo a slip.
// Each change sends the event "verdict" up from the buttons.
export function verdictButtons(hit, about, key) {
  if (!hit.recording_id || hit.spelling) return null;
  let now = hit.verdict;
  const show = () => buttons.forEach((button) => button.setAttribute("aria-pressed", String(button.dataset.verdict === now)));
  const buttons = ["right", "wrong"].map((verdict) => {
    const onclick = acting(async () => {
      ({ verdict: now } = await post("mark", { term: hit.query, recording: hit.recording_id, start: hit.start, verdict: now === verdict ? null : verdict }));
      show();
      element.dispatchEvent(new Event("verdict", { bubbles: true }));
      return texts.marked[now ?? "none"];
    });
    const label = texts.mark[verdict];
    return el("button.icon", { onclick, title: label, "aria-label": `${label}, ${about}`, "data-verdict": verdict, "data-key": `${verdict} ${key}` }, icon(verdict === "right" ? "right" : "close"));
  });
  const element = el("span.verdicts", {}, buttons);
  show();
  return element;
}

export function verdictList(onUndo) {
  const list = el("div", {});
  let offset = 0;

  function row({ id, term, verdict, recording_id: recording, start, said_at: when, channel, recording: path }) {
    const about = dotted(channel, when ? `${format.day(when)} ${format.second(when)}` : `${path.split("/").pop()} ${format.clock(start)}`, !recording && texts.deleted);
    const parts = [el("strong", {}, term), el("span.snippet.quiet", {}, about), el("span.badge", {}, texts.verdictNames[verdict])];
    const link = { href: addressOf({ view: "watch", q: term, recording, at: start.toFixed(2) }), "data-key": `verdict ${id}` };
    const onclick = acting(async () => (await post("verdicts/undo", { ids: [id] }), await update(), onUndo(), texts.marked.none));
    const label = texts.undoVerdict(term);
    return el("li.hit", {}, recording ? el("a.moment", link, parts) : el("div.moment", {}, parts), el("button.icon", { onclick, title: label, "aria-label": label }, icon("undo")));
  }

  async function update() {
    const step = (label, by) => el("button", { onclick: () => ((offset += by), update()), "data-key": `verdicts ${label}` }, label);
    try {
      const found = await get("verdicts", { limit: PAGE + 1, offset });
      const steps = [offset > 0 && step(texts.newer, -PAGE), found.length > PAGE && step(texts.older, PAGE)];
      fill(list, found.length ? el("ol", {}, found.slice(0, PAGE).map(row)) : el("p.hint", {}, texts.none), steps.some(Boolean) && el("p.pager", {}, steps));
    } catch (error) {
      fill(list, problem(error));
    }
  }

  return { element: card("verdicts", texts.verdictsTitle, texts.verdictsAdvice, list), update };
}
