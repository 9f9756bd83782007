// Plays what the state says is playing, a minute at a time, and records spoken queries.
const PART_SECONDS = 60;
const RETRY_MS = 1000;

export class Player {
  constructor(audio, onTrouble) {
    Object.assign(this, { audio, onTrouble, serial: null, part: null });
    audio.addEventListener("ended", () => {
      if (this.part && audio.duration > 0.5) this.load(this.part.recording, this.part.start + audio.duration);
      else this.retry();
    });
    audio.addEventListener("error", () => (this.part?.first ? onTrouble("unplayable") : this.retry()));
    audio.addEventListener("playing", () => onTrouble(null));
  }

  // The sound has run out. While the daemon plays on, more is about to be recorded.
  retry() {
    const { part } = this;
    if (part) setTimeout(() => this.part === part && this.isMoving && this.load(part.recording, part.start), RETRY_MS);
  }

  follow(playing) {
    this.isMoving = playing && !playing.paused;
    if ((playing?.serial ?? null) === this.serial) return;
    this.serial = playing?.serial ?? null;
    this.part = null;
    this.audio.pause();
    this.onTrouble(null);
    if (playing && !playing.paused && !playing.in_player) this.load(playing.recording_id, playing.position, true);
  }

  load(recording, start, first = false) {
    this.part = { recording, start, first };
    this.audio.src = `/api/audio?${new URLSearchParams({ recording, start, seconds: PART_SECONDS })}`;
    this.resume();
  }

  resume() {
    if (this.part && this.audio.paused && !this.audio.ended) {
      this.audio.play().catch((error) => error.name === "NotAllowedError" && this.onTrouble("blocked"));
    }
  }
}

// Resolves to a function that stops recording and resolves to the audio.
export async function record() {
  const stream = await navigator.mediaDevices.getUserMedia({ audio: true });
  const recorder = new MediaRecorder(stream);
  const recorded = new Promise((resolve) => recorder.addEventListener("dataavailable", (event) => resolve(event.data)));
  const stop = () => {
    recorder.stop();
    stream.getTracks().forEach((track) => track.stop());
    return recorded;
  };
  recorder.start();
  setTimeout(stop, 8000);
  return stop;
}
