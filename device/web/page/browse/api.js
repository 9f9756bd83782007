// Asks the daemon. A failure is an Error whose message is in the page's language.
import { errorText } from "../errors.js";
import { queryString } from "./address.js";
import { el, toast } from "./dom.js";
import { language, texts } from "./texts.js";

export const route = (name, values = {}) => `/api/${name}?${queryString(values)}`;

export const translated = (message) => errorText(message, language);

async function answer(address, request) {
  let [response, body] = [];
  try {
    response = await fetch(address, request);
    body = await response.json();
  } catch (error) {
    throw request.signal?.aborted ? error : new Error(texts.offline);
  }
  if (!response.ok) throw new Error(translated(body.error));
  return body;
}

export const get = (name, values, signal) => answer(route(name, values), { signal });

export function post(name, body) {
  const isAudio = body instanceof Blob;
  const headers = { "Content-Type": isAudio ? "audio/webm" : "application/json" };
  return answer(`/api/${name}`, { method: "POST", headers, body: isAudio ? body : JSON.stringify(body) });
}

export const problem = (error) => el("p.notice.bad", { role: "alert" }, error.message);

// Returns a listener that runs an action, and says how it went.
export const acting = (action) => async (event) => {
  event.preventDefault();
  try {
    const done = await action(event);
    if (done) toast(done);
  } catch (error) {
    toast(error.message, true);
  }
};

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
