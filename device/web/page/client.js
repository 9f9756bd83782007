// Talks to the daemon. A failure is an Error: a refusal, with its English message and `coded`, or else NO_ANSWER.
// `isPassing` says that the same request may work later.
export const NO_ANSWER = "offline";
const SILENCE_MS = 7000; // The daemon sends its state every 2 s.
const RETRY_MS = 1000;

export function queryString(values) {
  const pairs = Object.entries(values).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  return String(new URLSearchParams(pairs.filter(([, value]) => value || value === 0)));
}

export const route = (name, values = {}) => `/api/${name}?${queryString(values)}`;

export async function request(address, options, read = (response) => response.json()) {
  let [response, body] = [];
  try {
    response = await fetch(address, options);
    body = await (response.ok ? read(response) : response.json());
  } catch {
    throw Object.assign(new Error(NO_ANSWER), { isPassing: true });
  }
  if (!response.ok) throw Object.assign(new Error(body.error), { coded: body, isPassing: response.status === 503 });
  return body;
}

export const get = (name, values, signal) => request(route(name, values), { signal });

let sending = Promise.resolve();

// One request goes after another, so that fast presses arrive in order.
export function post(name, body) {
  const isAudio = body instanceof Blob;
  const headers = { "Content-Type": isAudio ? "audio/webm" : "application/json" };
  const sent = sending.then(() => request(`/api/${name}`, { method: "POST", headers, body: isAudio ? body : JSON.stringify(body) }));
  sending = sent.catch(() => {});
  return sent;
}

// An EventSource tells neither why it was refused, nor that the box has frozen or lost its power.
async function* states() {
  const aborter = new AbortController();
  async function inTime(promise) {
    const timer = setTimeout(() => aborter.abort(), SILENCE_MS);
    return promise.finally(() => clearTimeout(timer));
  }
  const open = (response) => response.body.pipeThrough(new TextDecoderStream()).getReader();
  const reader = await inTime(request("/api/events", { signal: aborter.signal }, open));
  for (let rest = ""; ; ) {
    const { value, done } = await inTime(reader.read()).catch(() => ({ done: true }));
    if (done) throw new Error(NO_ANSWER);
    const lines = (rest + value).split("\n");
    rest = lines.pop();
    yield* lines.filter((line) => line.startsWith("data: ")).map((line) => JSON.parse(line.slice(6)));
  }
}

// Calls onState with each state, and onLost with the failure whenever they stop coming. It never gives up.
export async function followState(onState, onLost) {
  for (;;) {
    const stream = states();
    for (let next; (next = await stream.next().catch((error) => void onLost(error))); ) {
      queueMicrotask(onState.bind(null, next.value)); // A fault in drawing must not end the stream.
    }
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}
