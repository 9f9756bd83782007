// Shows the kept picture in step with the sound, a stretch at a time. Until it plays, or if the browser can't decode it, there is a still.
import { request, route } from "../client.js";
import { el } from "../dom.js";

const [AHEAD_SECONDS, DRIFT_SECONDS, RETRY_MS] = [4, 0.35, 5000];

// `momentAt` gives the recording and the time of some seconds into the sound.
export function picture(audio, momentAt, signal) {
  const still = el("img.poster", { alt: "", hidden: true });
  const element = el("div.picture", {}, still);
  still.onload = still.onerror = (event) => (still.hidden = event.type === "error");
  let [stretches, isLoading, isUndecodable] = [[], false, false];

  function drop(stretch) {
    stretch.video.remove();
    URL.revokeObjectURL(stretch.video.src);
    stretch.video.removeAttribute("src");
    stretch.video.load();
    stretches = stretches.filter((each) => each !== stretch);
  }

  async function load(offset) {
    const { recording, start, hasPicture, isGap } = momentAt(offset);
    if (isLoading || isUndecodable || isGap || !hasPicture) return;
    isLoading = true;
    try {
      const read = async (response) => [await response.blob(), Number(response.headers.get("Earmark-Lead"))];
      const [blob, lead] = await request(route("picture", { recording, start }), { signal }, read);
      const video = Object.assign(el("video", { playsinline: true, preload: "auto", hidden: true, "aria-hidden": "true" }), { muted: true, src: URL.createObjectURL(blob) });
      const stretch = { video, start: offset - lead, end: offset };
      stretches.push(stretch);
      element.append(video);
      video.onerror = () => ((isUndecodable ||= video.hasAttribute("src")), follow());
      await new Promise((resolve) => ["loadedmetadata", "error"].forEach((name) => video.addEventListener(name, resolve)));
      isUndecodable ||= !video.videoWidth;
      stretch.end = stretch.start + (video.duration || 0);
      if (stretch.end < offset + 1) throw new Error("The picture ends here.");
      isLoading = false;
    } catch {
      setTimeout(() => (isLoading = false), RETRY_MS);
    }
    follow();
  }

  function follow() {
    const now = audio.currentTime;
    const isOver = (each) => signal.aborted || isUndecodable || now > each.end + 1 || now < each.start - 30;
    stretches.filter((each) => isOver(each) && (!isLoading || signal.aborted || isUndecodable)).forEach(drop);
    const holds = (each) => each.start - 1 <= now && now < each.end - 0.3;
    const shown = stretches.findLast((each) => holds(each) && each.start <= now) ?? stretches.find(holds);
    element.classList.toggle("moving", Boolean(shown));
    for (const { video, start } of stretches) {
      video.hidden = video !== shown?.video;
      const isMoving = !video.hidden && !audio.paused && audio.readyState > audio.HAVE_CURRENT_DATA;
      if (!video.hidden && !video.seeking && Math.abs(video.currentTime - (now - start)) > DRIFT_SECONDS) video.currentTime = Math.max(now - start, 0);
      video.playbackRate = audio.playbackRate;
      if (!isMoving) video.pause();
      else if (video.paused) video.play().catch(() => {});
    }
    if (audio.paused || signal.aborted) return;
    if (!shown) load(now);
    else if (shown.end - now < AHEAD_SECONDS && !stretches.some((each) => each.end > shown.end)) load(shown.end - 1);
  }

  for (const name of ["timeupdate", "playing", "pause", "waiting", "seeked"]) audio.addEventListener(name, follow, { signal });
  signal.addEventListener("abort", follow);
  return { element, still };
}
