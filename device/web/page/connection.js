// Talks to the daemon. A failure is an Error with the daemon's own message, or with NO_ANSWER.
export const NO_ANSWER = "offline";
const SILENCE_MS = 7000; // The daemon sends its state every 2 s.
const STATUS_MS = 15000;
const RETRY_MS = 1000;

class Refusal extends Error {}

async function request(route, options, read) {
  try {
    const response = await fetch(`/api/${route}`, options);
    if (!response.ok) throw new Refusal((await response.json()).error);
    return await read(response);
  } catch (error) {
    throw error instanceof Refusal ? error : new Error(NO_ANSWER);
  }
}

export const getStatus = () => request("status", { signal: AbortSignal.timeout(STATUS_MS) }, (response) => response.json());

let sending = Promise.resolve();

// Resolves to the state that follows. One request goes after another, so that fast presses arrive in order.
export function post(route, body) {
  const isAudio = body instanceof Blob;
  const headers = { "Content-Type": isAudio ? "audio/webm" : "application/json" };
  const options = { method: "POST", headers, body: isAudio ? body : JSON.stringify(body) };
  const sent = sending.then(() => request(route, options, (response) => response.json()));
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
  const reader = await inTime(request("events", { signal: aborter.signal }, open));
  for (let rest = ""; ; ) {
    const { value, done } = await inTime(reader.read()).catch(() => ({ done: true }));
    if (done) throw new Error(NO_ANSWER);
    const lines = (rest + value).split("\n");
    rest = lines.pop();
    yield* lines.filter((line) => line.startsWith("data: ")).map((line) => JSON.parse(line.slice(6)));
  }
}

// Calls onState with each state, and onLost with the reason whenever they stop coming. It never gives up.
export async function followState(onState, onLost) {
  for (;;) {
    const stream = states();
    for (let next; (next = await stream.next().catch((error) => void onLost(error.message))); ) {
      queueMicrotask(onState.bind(null, next.value)); // A fault in drawing must not end the stream.
    }
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}
