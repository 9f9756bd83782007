// Asks the daemon. A failure is an Error whose message is in the page's language.
import { errorText } from "../errors.js";
import { queryString } from "./address.js";
import { el, toast } from "./dom.js";
import { language, texts } from "./texts.js";

const REFRESH_MS = 5000;

export const route = (name, values = {}) => `/api/${name}?${queryString(values)}`;

export const translated = (message) => errorText(message, language);

// `isPassing` says that the same request may work later.
const failure = (message, isPassing) => Object.assign(new Error(message), { isPassing });

async function answer(address, request, read = (response) => response.json()) {
  let [response, body] = [];
  try {
    response = await fetch(address, request);
    body = await (response.ok ? read(response) : response.json());
  } catch (error) {
    throw request.signal?.aborted ? error : failure(texts.offline, true);
  }
  if (!response.ok) throw failure(translated(body.error), response.status === 503);
  return body;
}

export const get = (name, values, signal) => answer(route(name, values), { signal });

// Resolves if the daemon would serve an address of audio from a byte on.
export const tryRange = (address, byte, signal) => answer(address, { headers: { Range: `bytes=${byte}-${byte + 3}` }, signal }, (response) => response.blob());

export function post(name, body) {
  const isAudio = body instanceof Blob;
  const headers = { "Content-Type": isAudio ? "audio/webm" : "application/json" };
  return answer(`/api/${name}`, { method: "POST", headers, body: isAudio ? body : JSON.stringify(body) });
}

export const problem = (error) => el("p.notice.bad", { role: "alert" }, error.message);

// Returns a listener that runs an action, and says how it went. A double click runs it once.
export const acting = (action) => async (event) => {
  event.preventDefault();
  if (event.detail > 1) return;
  try {
    const done = await action(event);
    if (done) toast(done);
  } catch (error) {
    toast(error.message, true);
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
