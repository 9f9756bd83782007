// The history of alerts, with its filters.
import { addressOf } from "./address.js";
import { get } from "../client.js";
import { keepFresh, latestOnly, problem } from "./actions.js";
import { dotted, el, fill } from "../dom.js";
import { datesIn, filterForm, pager } from "./filter_form.js";
import * as format from "./format.js";
import { snippet } from "./hits.js";
import { texts } from "./texts.js";
import { verdictButtons } from "./verdicts.js";
import { card, dateField, field, icon, options, sheetLink } from "./widgets.js";

const PAGE = 30;

function row(hit, values) {
  const key = `${hit.query} ${hit.recording_id} ${hit.start}`;
  const link = { href: addressOf({ ...values, view: "watch", q: hit.query, recording: hit.recording_id, at: hit.start.toFixed(2) }), "data-key": `alert ${key}` };
  const when = hit.said_at && `${format.day(hit.said_at)} ${hit.day_only ? format.clock(hit.start) : format.second(hit.said_at)}`;
  const about = dotted(hit.programme, hit.channel, when, hit.late && texts.late, !hit.recording_id && texts.deleted);
  const words = el("span.snippet", {}, hit.snippet && [snippet(hit), el("br", {})], el("span.quiet", {}, about));
  const parts = [el("strong", {}, hit.recording_id > 0 && icon("play"), hit.query), words, el("span.score", {}, format.percent(hit.score))];
  return el("li.hit", {}, hit.recording_id ? el("a.moment", link, parts) : el("div.moment", {}, parts), verdictButtons(hit, dotted(hit.query, when), key));
}

export function alertHistory() {
  const [list, download] = [el("div", {}), el("span", {})];
  const [terms, channels] = [["term", texts.allTerms], ["channel", texts.allChannels]].map(([name, all]) => el("select", { name }, options([["", all]])));
  const { form, show } = filterForm(texts.alertsTitle, field(texts.term, terms), field(texts.channel, channels), dateField(texts.from, "from"), dateField(texts.to, "to"), download);
  const element = card("alerts", texts.alertsTitle, null, form, list);
  const load = latestOnly((error) => drawn === (drawn = error.message) || fill(list, problem(error)));
  let [values, drawn, isReviewing] = [{}, null, false];

  const offer = (select, names) => {
    const known = new Set([...select.options].map((option) => option.value));
    select.append(...options(names.filter((name) => name && !known.has(name) && known.add(name)).map((name) => [name, name])));
  };

  async function draw(signal) {
    const [asked, offset] = [{ term: values.term, channel: values.channel, ...datesIn(values) }, Number(values.offset) || 0];
    const hits = await get("alerts", { ...asked, limit: PAGE + 1, offset }, signal);
    if (drawn === (drawn = JSON.stringify([asked, offset, hits]))) return;
    fill(download, hits.length > 0 && sheetLink("alerts", asked, texts.alertsTitle));
    fill(list, hits.length ? el("ol", {}, hits.slice(0, PAGE).map((hit) => row(hit, values))) : el("p.hint", {}, texts.none), pager(offset, PAGE, hits.length > PAGE));
    const [alerted, recorded] = await Promise.all([get("alerts/terms"), get("channels")]);
    offer(terms, alerted);
    offer(channels, recorded);
  }

  function update(next = values) {
    [values, isReviewing] = [next, false];
    offer(terms, [values.term]);
    offer(channels, [values.channel]);
    show(values);
    return load(draw);
  }

  // Rows stay where they are for someone who is marking them.
  element.addEventListener("verdict", () => ([isReviewing, drawn] = [true, null]));
  keepFresh(element, () => isReviewing || load(draw));
  return { element, update };
}
