// Sends presses to the daemon, and draws whatever state it sends back.
import { KEYS, byId, draw, drawPlayer, make } from "./draw.js";
import { Player, record } from "./sound.js";

const KEYBOARD = {
  Enter: "ok", Backspace: "back", Escape: "back", " ": "pause", ContextMenu: "menu",
  ArrowUp: "up", ArrowDown: "down", ArrowLeft: "left", ArrowRight: "right",
};

let state = null;
let stateAt = 0;
let status = null;
let trouble = null;
let sending = Promise.resolve();

function redraw() {
  if (!state) return;
  draw(state, status, trouble);
  const moving = state.playing && !state.playing.paused;
  drawPlayer(state, state.playing?.position + (moving ? (performance.now() - stateAt) / 1000 : 0));
}

function setTrouble(next) {
  trouble = next;
  redraw();
}

// One request after another, so that fast presses arrive in order.
function send(route, body) {
  const isAudio = body instanceof Blob;
  const headers = { "Content-Type": isAudio ? "audio/webm" : "application/json" };
  sending = sending
    .then(() => fetch(`/api/${route}`, { method: "POST", headers, body: isAudio ? body : JSON.stringify(body) }))
    .then(async (response) => response.ok || setTrouble((await response.json()).error))
    .catch(() => setTrouble("offline"));
}

async function refreshStatus() {
  const response = await fetch("/api/status").catch(() => null);
  if (response?.ok) status = await response.json();
  redraw();
}

const player = new Player(byId("audio"), setTrouble);

function connect() {
  const events = new EventSource("/api/events");
  events.addEventListener("open", refreshStatus);
  events.addEventListener("message", (event) => {
    const next = JSON.parse(event.data);
    if (trouble === "offline" || (next.version !== state?.version && !next.playing)) trouble = null;
    [state, stateAt] = [next, performance.now()];
    player.follow(state.playing);
    redraw();
  });
  events.addEventListener("error", () => {
    // A browser gives up for good after some errors, so reconnecting is done here.
    events.close();
    setTrouble("offline");
    setTimeout(connect, 1000);
  });
}

// The browser's microphone where it may be used, and otherwise the box's.
async function talk(event) {
  const button = byId("talk");
  button.setPointerCapture(event.pointerId);
  const released = new Promise((resolve) => button.addEventListener("lostpointercapture", resolve, { once: true }));
  const stop = await record().catch(() => send("key", { key: "talk" }));
  button.classList.add("on");
  await released;
  button.classList.remove("on");
  if (stop) send("voice", await stop());
  else send("key", { key: "talk", released: true });
}

function onKeyboard(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target === byId("text")) {
    if (event.key === "Escape") byId("text").blur();
    return;
  }
  if (event.target.matches("button:focus-visible") && ["Enter", " "].includes(event.key)) return;
  const key = KEYS.includes(event.key) ? event.key : KEYBOARD[event.key];
  if (key) {
    event.preventDefault();
    if (!(event.repeat && KEYS.includes(key))) send("key", { key });
  } else if (/^\p{L}$/u.test(event.key)) {
    byId("text").focus();
  }
}

for (const key of KEYS) {
  const button = make("button", "", key === "*" ? "∗" : key, make("small"));
  button.dataset.key = key;
  byId("keys").append(button);
}
document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (button?.dataset.key) send("key", { key: button.dataset.key });
  if (button?.dataset.index) send("choose", { index: Number(button.dataset.index) });
  if (event.detail) button?.blur();
  player.resume();
});
document.addEventListener("keydown", onKeyboard);
byId("talk").addEventListener("pointerdown", talk);
byId("talk").addEventListener("contextmenu", (event) => event.preventDefault());
byId("typing").addEventListener("submit", (event) => {
  event.preventDefault();
  send("text", { text: byId("text").value.replace(/\s+/g, " ") });
  byId("text").value = "";
  byId("text").blur();
});
byId("timeline").addEventListener("click", (event) => {
  const { left, width } = byId("timeline").getBoundingClientRect();
  send("seek", { seconds: Math.max((event.clientX - left) / width, 0) * state.playing.seconds });
});
setInterval(refreshStatus, 5000);
setInterval(() => state?.playing && redraw(), 500);
connect();
