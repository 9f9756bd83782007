// Running what asks the daemon, and showing how it went, in the page's language.
import { NO_ANSWER, get, request, route } from "../client.js";
import { el } from "../dom.js";
import { errorText } from "../errors.js";
import { language, texts } from "./texts.js";
import { toast } from "./widgets.js";

const REFRESH_MS = 5000;

export const translated = (english, coded) => errorText(english, coded, language);

const textOf = (error) => (error.message === NO_ANSWER ? texts.offline : translated(error.message, error.coded));

// Resolves if the daemon would serve an address of audio from a byte on.
export const tryRange = (address, byte, signal) => request(address, { headers: { Range: `bytes=${byte}-${byte + 3}` }, signal }, (response) => response.blob());

export const problem = (error) => el("p.notice.bad", { role: "alert" }, textOf(error));

// Returns a listener that runs an action, and says how it went. A double click runs it once.
export const acting = (action) => async (event) => {
  event.preventDefault();
  if (event.detail > 1) return;
  try {
    const done = await action(event);
    if (done) toast(done);
  } catch (error) {
    toast(textOf(error), true);
  }
};

// Returns the attributes of a link that saves a clip. A browser shows nothing of a download that is refused, so it is tried first.
export function downloading(values) {
  const onclick = acting(async () => {
    const asked = values();
    await get("clip", { ...asked, check: 1 });
    el("a", { href: route("clip", asked), download: true }).click();
  });
  return { href: route("clip", values()), download: true, onclick, oncontextmenu: (event) => (event.currentTarget.href = route("clip", values())) };
}

// Calls `update` again and again while an element is on the page and in view.
export function keepFresh(element, update) {
  const timer = setInterval(() => (element.isConnected ? document.hidden || update() : clearInterval(timer)), REFRESH_MS);
}

// Returns a function that starts a job and cancels the one before. `onError` hears of no cancelled job.
export function latestOnly(onError) {
  let controller = null;
  return async (job) => {
    controller?.abort();
    const { signal } = (controller = new AbortController());
    try {
      await job(signal);
    } catch (error) {
      if (!signal.aborted) onError(error);
    }
  };
}
