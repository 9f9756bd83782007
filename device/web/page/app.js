// Sends presses to the daemon, and draws whatever state it sends back.
import { NO_ANSWER, followState, get, post } from "./client.js";
import { byId } from "./dom.js";
import { draw } from "./draw.js";
import { fit } from "./fit.js";
import { Keyboard } from "./keyboard.js";
import { Player, record } from "./sound.js";

// What is drawn if the daemon never sends a state.
const NO_STATE = {
  screen: "spell", list: "hits", language: navigator.language.startsWith("ja") ? "ja" : "en",
  keys: "", spelling: "", candidates: [], found_alone: [], terms: [], items: [], count: 0, tapping: false,
};
const STATUS_MS = 15000;
const MENU_KEYS = { recordings: "2", alerts: "3" };

let state = null;
let stateAt = 0;
let status = null;
let statusError = null;
let lost = null;
let trouble = null;

function redraw() {
  if (!state && !lost) return;
  const isMoving = state?.playing && !state.playing.paused && !lost;
  const position = state?.playing?.position + (isMoving ? (performance.now() - stateAt) / 1000 : 0);
  draw(state ?? NO_STATE, { status, position, lost, trouble: trouble ?? statusError });
}

const troubleOf = (error) => (error.coded ? error : NO_ANSWER);

function setTrouble(next) {
  trouble = next;
  redraw();
}

// Resolves to the state that follows, or to nothing after a failure, which is shown.
const send = (route, body) => post(route, body).catch((error) => setTrouble(troubleOf(error)));
const press = (key) => send("key", { key });
const player = new Player(byId("audio"), setTrouble);
const keyboard = new Keyboard({ state: () => state, press, restart: () => send("text", { text: "" }) });

async function refreshStatus() {
  if (lost) return;
  try {
    [status, statusError] = [await get("status", {}, AbortSignal.timeout(STATUS_MS)), null];
  } catch (error) {
    [status, statusError] = [null, troubleOf(error)];
  }
  redraw();
}

function onState(next) {
  const isFirst = !state || lost;
  if (trouble === NO_ANSWER || (next.version !== state?.version && !next.playing)) trouble = null;
  [state, stateAt, lost] = [next, performance.now(), null];
  if (isFirst) refreshStatus();
  player.follow(state.playing);
  redraw();
}

function onLost(error) {
  [lost, status, statusError] = [troubleOf(error), null, null];
  player.follow(null);
  redraw();
}

// A card plays from its own list, so that next, previous and back work as they do there.
async function playCard({ list, recording, start }) {
  press("menu");
  const listed = await press(MENU_KEYS[list]);
  const index = listed?.items.findIndex((hit) => hit.recording_id === Number(recording) && hit.start === Number(start));
  if (index >= 0) send("choose", { index });
}

// Listens until the talk button gets one of these events: with the browser's microphone where it may be used, else the box's.
async function talkUntil(...endings) {
  const button = byId("talk");
  const listeners = new AbortController();
  const released = new Promise((resolve) => endings.forEach((name) => button.addEventListener(name, resolve, { signal: listeners.signal })));
  const stop = await record().catch(() => void press("talk"));
  button.classList.add("on");
  await released;
  listeners.abort();
  button.classList.remove("on");
  if (stop) send("voice", await stop());
  else send("key", { key: "talk", released: true });
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  const data = button?.dataset ?? {};
  if (data.key) press(data.key);
  if (data.index) send("choose", { index: Number(data.index) });
  if (data.word) send("text", { text: data.word });
  if (data.list) playCard(data);
  // A screen reader clicks without holding. The box then listens until the next key.
  if (button === byId("talk") && !event.detail) press("talk");
  if (event.detail) button?.blur();
  keyboard.forget();
  player.resume();
});
document.addEventListener("keydown", (event) => {
  keyboard.take(event);
  player.resume();
});
byId("talk").addEventListener("pointerdown", (event) => {
  byId("talk").setPointerCapture(event.pointerId);
  talkUntil("lostpointercapture");
});
byId("talk").addEventListener("keydown", (event) => {
  if (!["Enter", " "].includes(event.key)) return;
  event.preventDefault();
  event.stopPropagation();
  if (!event.repeat) talkUntil("keyup", "blur");
});
byId("talk").addEventListener("keyup", (event) => event.preventDefault());
byId("talk").addEventListener("contextmenu", (event) => event.preventDefault());
// The home screen shows the query language while the box has the focus. A click on a card must land first.
byId("text").addEventListener("focus", redraw);
byId("text").addEventListener("blur", () => setTimeout(redraw, 200));
byId("typing").addEventListener("submit", async (event) => {
  event.preventDefault();
  const [box, text] = [byId("text"), byId("text").value];
  box.value = "";
  byId("main").focus(); // Digits are the remote's keys again.
  if (!(await send("text", { text: text.replace(/\s+/g, " ") }))) box.value ||= text;
});
byId("timeline").addEventListener("click", (event) => {
  const { left, width } = byId("timeline").getBoundingClientRect();
  send("seek", { seconds: Math.max((event.clientX - left) / width, 0) * state.playing.seconds });
});
byId("timeline").addEventListener("keydown", (event) => {
  if (!["Home", "End"].includes(event.key)) return;
  event.preventDefault();
  send("seek", { seconds: event.key === "Home" ? 0 : state.playing.seconds });
});
window.addEventListener("resize", () => {
  fit();
  redraw();
});
fit();
setInterval(refreshStatus, 5000);
setInterval(() => state?.playing && redraw(), 500);
followState(onState, onLost);
