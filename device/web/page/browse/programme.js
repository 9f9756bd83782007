// One programme, playing in the browser's own player. Times here are seconds into the programme.
import { amend, changed, current, go, NO_PROGRAMME, remember } from "./address.js";
import { get, post, route } from "../client.js";
import { acting, downloading, latestOnly, problem, tryRange } from "./actions.js";
import { marksOf, titleOf } from "./days.js";
import { byId, dotted, el, fill } from "../dom.js";
import { icon, options, toast } from "./widgets.js";
import * as format from "./format.js";
import { sendToTv } from "./hits.js";
import { liveButton } from "./live.js";
import { picture } from "./picture.js";
import { searchArguments } from "./search.js";
import { texts } from "./texts.js";
import { timeline } from "./timeline.js";
import { transcript } from "./transcript.js";

const [BEFORE_HIT_SECONDS, BEFORE_END_SECONDS] = [3, 30];
const WORDS_SECONDS = 1800;
const CLIP_SECONDS = [15, 30, 60, 300];
const [GROWTH_MS, RETRY_MS] = [15000, 2000];
// Live sound is asked for so far ahead, and the daemon sends it as it is recorded.
const [LIVE_AHEAD_SECONDS, LIVE_MARGIN_SECONDS] = [1800, 4];
const [SAMPLE_RATE, WAV_HEADER_BYTES] = [16000, 44];

// One element serves every programme: a phone lets it play once a tap has started it.
const audio = el("audio", { controls: true, preload: "auto" });
const close = () => el("a.icon", { href: changed(NO_PROGRAMME), title: texts.close, "aria-label": texts.close, "data-key": "close" }, icon("close"));
const heading = (title, ...about) => el("header", {}, el("div", {}, el("h2", { id: "programme-title", tabindex: -1, "data-key": "title" }, title), ...about), close());
const load = latestOnly((error) => fill(byId("programme"), heading(texts.programme), problem(error)));
let open = null;

const placeIn = ({ recording, at, live }) => `${recording} ${at} ${live}`;

function offsetOf({ parts }, recording, seconds) {
  const part = parts.find((each) => each.recording === Number(recording) && each.start - 0.01 <= seconds && seconds < each.end);
  return part ? Math.max(part.offset + seconds - part.start, 0) : null;
}

// In a gap, it is the next recorded moment.
function momentAt({ parts }, offset) {
  const part = parts.find((each) => offset < each.offset + each.end - each.start) ?? parts.at(-1);
  const start = Math.min(part.start + Math.max(offset - part.offset, 0.01), Math.max(part.end - 0.01, 0));
  return { recording: part.recording, start: Number(start.toFixed(2)), hasPicture: part.has_picture, isGap: offset < part.offset - 1, offset: part.offset };
}

async function copy(text) {
  // The clipboard is open only to HTTPS and localhost.
  if (!navigator.clipboard) return void prompt(texts.copyLink, text);
  return navigator.clipboard.writeText(text).then(() => texts.copied, () => void prompt(texts.copyLink, text));
}

class OpenProgramme {
  constructor(programme, signal) {
    Object.assign(this, { programme, signal, hits: [], hitsFor: null, name: { recording: programme.recording, start: programme.start } });
    const label = (seconds) => (programme.started_at && !programme.day_only ? format.second(programme.started_at, seconds) : format.clock(seconds));
    const seek = (seconds) => this.seek(seconds, true);
    [this.timeline, this.transcript] = [timeline(label, seek), transcript(label, seek)];
    [this.top, this.notice, this.steps] = [el("div", {}), el("div", {}), el("div.actions", {})];
    this.picture = picture(audio, (offset) => momentAt(this.programme, offset), signal);
    const { top, notice } = this;
    fill(byId("programme"), top, this.picture.element, audio, this.timeline.element, this.actions(), this.steps, notice, this.timeline.chapters, this.transcript.element);
    this.draw();
    const listen = (name, listener) => audio.addEventListener(name, listener, { signal });
    listen("timeupdate", () => this.follow());
    listen("seeking", () => this.isLive && audio.currentTime > this.programme.seconds + 1 && this.seek(this.programme.seconds - LIVE_MARGIN_SECONDS));
    listen("seeked", () => this.settle());
    listen("pause", () => this.settle());
    listen("ended", () => this.playOn());
    listen("play", () => (this.isWanted = true));
    listen("pause", () => (this.isWanted &&= Boolean(audio.error)));
    listen("canplay", () => this.hasFailed && ((this.hasFailed = false), this.drawNotice()));
    listen("error", () => this.recover());
    const timer = setInterval(() => this.programme.growing && this.grow().catch(() => {}), GROWTH_MS);
    const liveTimer = setInterval(() => this.isLive && this.keepUp().catch(() => {}), RETRY_MS);
    signal.addEventListener("abort", () => [timer, liveTimer].forEach(clearInterval));
    if (window.MediaMetadata) navigator.mediaSession.metadata = new MediaMetadata({ title: titleOf(programme, programme.channel), artist: programme.channel ?? "" });
  }

  get moment() {
    return momentAt(this.programme, audio.currentTime);
  }

  actions() {
    const here = () => ({ recording: this.moment.recording, start: this.moment.start });
    const length = el("select", { "aria-label": texts.clipLength }, options(CLIP_SECONDS.map((seconds) => [seconds, format.duration(seconds)])));
    const hasPicture = this.programme.parts.some((part) => part.has_picture);
    const picture = el("input", { type: "checkbox" });
    // The address is made at the last moment, since the place moves on.
    const download = (label, values) => el("a.button", downloading(() => ({ ...values(), format: picture.checked && "mp4" })), icon("download"), label);
    const link = () => new URL(`/browse?${new URLSearchParams({ ...(current().q && { q: current().q }), recording: here().recording, at: here().start, exact: 1 })}`, location).href;
    this.keep = el("button", { onclick: acting(() => this.toggleKeeping()), hidden: Boolean(this.programme.file) }, icon("keep"), texts.keep);
    return el(
      "div.actions",
      {},
      el("span.joined", {}, download(texts.clipFromHere, () => ({ ...here(), seconds: length.value })), length),
      download(texts.wholeProgramme, () => ({ ...this.name, whole: 1 })),
      hasPicture && el("label.check", {}, picture, texts.withPicture),
      this.keep,
      this.programme.title && this.programme.channel && el("button", { onclick: acting(() => this.keepSeries()) }, texts.keepSeries),
      el("button", { onclick: sendToTv(() => ({ ...here(), query: current().q ?? "" }), () => audio.pause()) }, icon("tv"), texts.sendToTv),
      el("button", { onclick: acting(() => copy(link())) }, icon("link"), texts.copyLink),
    );
  }

  async toggleKeeping() {
    const { pinned } = await post("pin", { ...this.name, pinned: !this.programme.pinned });
    this.programme.pinned = pinned;
    this.draw();
    return pinned ? texts.keptNow : texts.keptNoMore;
  }

  async keepSeries() {
    const { title, channel } = this.programme;
    await post("series/pin", { title, channel });
    await this.grow();
    return texts.seriesKept(title);
  }

  draw() {
    const { programme } = this;
    const start = programme.started_at;
    const about = dotted((programme.title || programme.file) && programme.channel, start && (programme.day_only ? format.day(start) : `${format.day(start)} ${format.minute(start)}`), format.duration(programme.seconds));
    fill(this.top, heading(titleOf(programme, programme.channel), el("p.quiet", {}, about, " ", marksOf(programme))));
    // The programme before opens near its end, since going back is what was asked for.
    const step = (way, label, moment) => moment && el("a.button", { href: changed({ recording: moment.recording, at: moment.start, exact: way === "earlier" ? "end" : 1 }), "data-key": `programme ${way}` }, icon(way), label);
    fill(this.steps, step("earlier", texts.programmeBefore, programme.previous), step("later", texts.programmeAfter, programme.next), (programme.growing || this.isLive) && liveButton(programme.channel));
    this.keep.setAttribute("aria-pressed", programme.pinned);
    this.timeline.draw(programme, this.hits);
    this.timeline.follow(audio.currentTime);
    this.transcript.markHits(this.hits);
  }

  seek(seconds, isPlayed) {
    const time = Math.min(Math.max(seconds, 0), this.programme.seconds);
    if (!this.loadedSeconds || time >= this.loadedSeconds - 1) {
      const live = this.isLive && this.programme.growing && 1;
      this.loadedSeconds = this.programme.seconds + (live ? LIVE_AHEAD_SECONDS : 0);
      audio.src = route("programme/sound", { ...this.name, seconds: this.loadedSeconds, live });
    }
    audio.currentTime = this.soughtSeconds = time;
    this.waitsAt = null;
    this.isWanted ||= isPlayed;
    // If the browser wants a tap first, its own play button is there.
    if (isPlayed) audio.play().catch(() => {});
    this.follow(true);
  }

  // The player doesn't say why it failed, so the daemon is asked. If that was only away, the sound goes on from where it was.
  async recover() {
    const [source, hasFailedBefore] = [audio.src, this.hasFailed];
    [this.hasFailed, this.loadedSeconds] = [true, 0];
    if (audio.currentTime) this.soughtSeconds = audio.currentTime;
    try {
      await tryRange(source, WAV_HEADER_BYTES + 2 * Math.floor(this.soughtSeconds * SAMPLE_RATE), this.signal);
      if (hasFailedBefore && !this.wasAway) throw new Error(texts.unplayable);
      this.wasAway = false;
      if (!this.loadedSeconds) this.seek(this.soughtSeconds, this.isWanted);
    } catch (error) {
      if (this.signal.aborted) return;
      fill(this.notice, problem(error));
      this.wasAway = error.isPassing;
      if (error.isPassing) setTimeout(() => this.signal.aborted || this.loadedSeconds || this.recover(), RETRY_MS);
    }
  }

  drawNotice() {
    if (!this.hasFailed) fill(this.notice, this.transcript.element.hidden && el("p.hint", {}, texts.noTranscript));
  }

  follow(isJump = false) {
    const { isGap, offset } = this.moment;
    if (isGap && !audio.paused) {
      toast(texts.skippedGap(format.duration(offset - audio.currentTime)));
      audio.currentTime = offset;
    }
    if (!audio.paused && !(Math.abs(audio.currentTime - this.rememberedAt) < 1)) {
      this.rememberedAt = audio.currentTime;
      remember({ playing: this.moment });
    }
    this.timeline.follow(audio.currentTime);
    this.transcript.follow(audio.currentTime, isJump);
  }

  // The address and the still follow each seek and pause. The hit that was opened keeps its own address until the listener moves on.
  settle() {
    const { recording, start, hasPicture } = this.moment;
    if (Math.abs(audio.currentTime - this.openedAt) > 0.3) amend({ recording, at: start, exact: 1 });
    this.named = placeIn(current());
    this.rememberedAt = undefined;
    if (audio.paused) remember({ playing: null });
    if (hasPicture) this.picture.still.src = route("still", { recording, seconds: start });
    this.follow(true);
  }

  async grow() {
    this.programme = await get("programme", this.name, this.signal);
    await this.loadWords();
    await this.loadHits(current());
  }

  // Live, the programme may have grown, given way to the next, or been broken off.
  async keepUp() {
    const before = this.programme;
    const programme = (this.programme = await get("programme", this.name, this.signal));
    const { next, seconds, growing } = programme;
    const reached = this.waitsAt ?? (!audio.paused || audio.ended ? audio.currentTime : 0);
    if (programme.title !== before.title || growing !== before.growing) this.draw();
    else this.timeline.draw(programme, this.hits);
    if (this.waitsAt != null && seconds > reached + LIVE_MARGIN_SECONDS) {
      this.loadedSeconds = 0;
      this.drawNotice();
      this.seek(reached, true);
    } else if (!growing && reached >= seconds - 0.3 && next) {
      if (next.gap_seconds >= 1) toast(texts.skippedGap(format.duration(next.gap_seconds)));
      go(changed({ recording: next.recording, at: next.start, exact: 1 }));
    } else if (!growing && reached >= seconds - 0.3 && this.waitsAt == null) {
      audio.pause();
      this.waitsAt = seconds;
      fill(this.notice, el("p.notice", {}, texts.screen.stopped.live));
    }
  }

  async playOn() {
    await this.grow().catch(() => {});
    if (this.signal.aborted) return;
    if (this.programme.seconds > this.loadedSeconds + 0.5) this.seek(this.loadedSeconds, true);
    else if (this.programme.growing) setTimeout(() => audio.ended && this.playOn(), 3000);
  }

  async loadWords() {
    for (let offset = this.transcript.reached(); offset < this.programme.seconds; offset += WORDS_SECONDS) {
      this.transcript.add(await get("programme/words", { ...this.name, offset }, this.signal));
    }
    this.drawNotice();
    this.follow(true);
  }

  async loadHits(values) {
    const { started_at: start, seconds } = this.programme;
    const during = start && { from: Date.parse(start) / 1000, to: Date.parse(start) / 1000 + seconds + 1 };
    const asked = { ...searchArguments(values), ...during, all: values.all, limit: 500 };
    const key = (this.hitsFor = JSON.stringify(asked));
    const found = values.q || values.heard ? await get("hits", asked, this.signal).catch(() => null) : null;
    if (key !== this.hitsFor) return;
    const placed = (found?.hits ?? []).map((hit) => [offsetOf(this.programme, hit.recording_id, hit.start), hit.end - hit.start]);
    this.hits = placed.filter(([offset]) => offset !== null).map(([offset, length]) => ({ start: offset, end: offset + length })).sort((a, b) => a.start - b.start);
    this.draw();
  }

  goTo(offset, values, isPlayed) {
    const lead = values.exact === "end" ? BEFORE_END_SECONDS : !values.exact && (values.q || values.heard) ? BEFORE_HIT_SECONDS : 0;
    if (Boolean(values.live) !== Boolean(this.isLive)) this.loadedSeconds = 0;
    [this.isLive, this.named] = [Boolean(values.live), placeIn(current())];
    this.openedAt = Math.max(offset - lead, 0);
    this.seek(this.openedAt, isPlayed);
  }
}

// Opens the programme that the address names, or closes the open one. `isWanted` says that the user has just chosen it.
export function showProgramme(asked, { isWanted, isAgain, isFirst }) {
  // After a reload, it goes on from where it was playing.
  const playing = isFirst && asked.recording && history.state?.playing;
  const values = playing ? { ...asked, recording: playing.recording, at: playing.start, exact: 1 } : asked;
  const [pane, at] = [byId("programme"), Number(values.at) || 0];
  const isOpen = values.recording && open && !open.signal.aborted;
  const known = isOpen ? offsetOf(open.programme, values.recording, at) : null;
  pane.hidden = !values.recording;
  if (isOpen && !isAgain && open.named === placeIn(values)) {
    if (!audio.paused) remember({ playing: open.moment });
    return open.loadHits(values);
  }
  if (known !== null) {
    open.goTo(known, values, isWanted || !audio.paused);
    if (isWanted) byId("programme-title").focus({ preventScroll: true });
    return open.loadHits(values);
  }
  return load(async (signal) => {
    audio.pause();
    audio.removeAttribute("src");
    audio.load();
    if (!values.recording) return fill(pane);
    const programme = await get("programme", { recording: values.recording, start: at }, signal);
    open = new OpenProgramme(programme, signal);
    open.goTo(offsetOf(programme, values.recording, at) ?? programme.seconds, values, isWanted || Boolean(playing));
    if (isWanted) byId("programme-title").focus({ preventScroll: true });
    await open.loadWords();
    await open.loadHits(values);
  });
}
