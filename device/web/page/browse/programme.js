// One programme, playing in the browser's own player. Times here are seconds into the programme.
import { amend, changed, current } from "./address.js";
import { get, post, route } from "../client.js";
import { acting, downloading, latestOnly, problem, tryRange } from "./actions.js";
import { marksOf, titleOf } from "./days.js";
import { byId, dotted, el, fill } from "../dom.js";
import { icon, options } from "./widgets.js";
import * as format from "./format.js";
import { sendToTv } from "./hits.js";
import { searchArguments } from "./search.js";
import { texts } from "./texts.js";
import { timeline } from "./timeline.js";
import { transcript } from "./transcript.js";

const BEFORE_HIT_SECONDS = 3;
const WORDS_SECONDS = 1800;
const CLIP_SECONDS = [15, 30, 60, 300];
const [GROWTH_MS, RETRY_MS] = [15000, 2000];
const [SAMPLE_RATE, WAV_HEADER_BYTES] = [16000, 44];

// One element serves every programme: a phone lets it play once a tap has started it.
const audio = el("audio", { controls: true, preload: "auto" });
const close = () => el("a.icon", { href: changed({ recording: null, at: null }), title: texts.close, "aria-label": texts.close, "data-key": "close" }, icon("close"));
const heading = (title, ...about) => el("header", {}, el("div", {}, el("h2", { id: "programme-title", tabindex: -1, "data-key": "title" }, title), ...about), close());
const load = latestOnly((error) => fill(byId("programme"), heading(texts.programme), problem(error)));
let open = null;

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
  await navigator.clipboard.writeText(text).catch(() => prompt(texts.copyLink, text));
  return texts.copied;
}

class OpenProgramme {
  constructor(programme, signal) {
    Object.assign(this, { programme, signal, hits: [], hitsFor: null, name: { recording: programme.recording, start: programme.start } });
    const label = (seconds) => (programme.started_at && !programme.day_only ? format.second(programme.started_at, seconds) : format.clock(seconds));
    const seek = (seconds) => this.seek(seconds, true);
    [this.timeline, this.transcript] = [timeline(label, seek), transcript(label, seek)];
    [this.top, this.notice, this.still] = [el("div", {}), el("div", {}), el("img.poster", { alt: "", hidden: true })];
    this.still.onload = this.still.onerror = (event) => (this.still.hidden = event.type === "error");
    const { top, still, notice } = this;
    fill(byId("programme"), top, still, audio, this.timeline.element, this.actions(), notice, this.timeline.chapters, this.transcript.element);
    this.draw();
    const listen = (name, listener) => audio.addEventListener(name, listener, { signal });
    listen("timeupdate", () => this.follow());
    listen("seeked", () => this.settle());
    listen("pause", () => this.settle());
    listen("ended", () => this.playOn());
    listen("play", () => (this.isWanted = true));
    listen("pause", () => (this.isWanted &&= Boolean(audio.error)));
    listen("canplay", () => this.hasFailed && ((this.hasFailed = false), this.drawNotice()));
    listen("error", () => this.recover());
    const timer = setInterval(() => this.programme.growing && this.grow().catch(() => {}), GROWTH_MS);
    signal.addEventListener("abort", () => clearInterval(timer));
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
    const link = () => new URL(`/browse?${new URLSearchParams({ ...(current().q && { q: current().q }), recording: here().recording, at: here().start })}`, location).href;
    this.keep = el("button", { onclick: acting(() => this.toggleKeeping()), hidden: Boolean(this.programme.file) }, icon("keep"), texts.keep);
    return el(
      "div.actions",
      {},
      el("span.joined", {}, download(texts.clipFromHere, () => ({ ...here(), seconds: length.value })), length),
      download(texts.wholeProgramme, () => ({ ...this.name, whole: 1 })),
      hasPicture && el("label.check", {}, picture, texts.withPicture),
      this.keep,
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

  draw() {
    const { programme } = this;
    const start = programme.started_at;
    const about = dotted((programme.title || programme.file) && programme.channel, start && (programme.day_only ? format.day(start) : `${format.day(start)} ${format.minute(start)}`), format.duration(programme.seconds));
    fill(this.top, heading(titleOf(programme, programme.channel), el("p.quiet", {}, about, " ", marksOf(programme))));
    this.keep.setAttribute("aria-pressed", programme.pinned);
    this.timeline.draw(programme, this.hits);
    this.timeline.follow(audio.currentTime);
    this.transcript.markHits(this.hits);
  }

  seek(seconds, isPlayed) {
    const time = Math.min(Math.max(seconds, 0), this.programme.seconds);
    if (!this.loadedSeconds || time >= this.loadedSeconds - 1) {
      this.loadedSeconds = this.programme.seconds;
      audio.src = route("programme/sound", { ...this.name, seconds: this.loadedSeconds });
    }
    audio.currentTime = this.soughtSeconds = time;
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
    if (isGap && !audio.paused) audio.currentTime = offset;
    this.timeline.follow(audio.currentTime);
    this.transcript.follow(audio.currentTime, isJump);
  }

  // The address and the still follow each seek and pause. The hit that was opened keeps its own address until the listener moves on.
  settle() {
    const { recording, start, hasPicture } = this.moment;
    if (Math.abs(audio.currentTime - this.openedAt) > 0.3) amend({ recording, at: start });
    if (hasPicture) this.still.src = route("still", { recording, seconds: start });
    this.follow(true);
  }

  async grow() {
    this.programme = await get("programme", this.name, this.signal);
    await this.loadWords();
    await this.loadHits(current());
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
    this.openedAt = Math.max(offset - (values.q || values.heard ? BEFORE_HIT_SECONDS : 0), 0);
    this.seek(this.openedAt, isPlayed);
  }
}

// Opens the programme that the address names, or closes the open one. `isWanted` says that the user has just chosen it.
export function showProgramme(values, { isWanted }) {
  const [pane, at] = [byId("programme"), Number(values.at) || 0];
  const known = values.recording && open && !open.signal.aborted ? offsetOf(open.programme, values.recording, at) : null;
  pane.hidden = !values.recording;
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
    open.goTo(offsetOf(programme, values.recording, at) ?? programme.seconds, values, isWanted);
    if (isWanted) byId("programme-title").focus({ preventScroll: true });
    await open.loadWords();
    await open.loadHits(values);
  });
}
