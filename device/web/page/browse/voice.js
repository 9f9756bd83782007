// The button for a spoken query: press, speak, and press again.
import { record } from "../sound.js";
import { post } from "../client.js";
import { acting } from "./actions.js";
import { el } from "../dom.js";
import { icon, toast } from "./widgets.js";
import { texts } from "./texts.js";

const MAX_MS = 6000;

// `onHeard` gets the route's answer: for a query, the phones that name it, and its words if there are any.
export function voiceButton(onHeard, route = "hear", label = texts.voice) {
  const hear = async (audio) => onHeard(await post(route, audio));
  // A browser gives its microphone only to HTTPS and localhost. Elsewhere a phone offers its recorder or its files.
  // The input has no `capture`, with which an iPhone opens the camera.
  const file = el("input", { type: "file", accept: "audio/*", hidden: true });
  file.addEventListener("change", acting(() => file.files[0] && hear(file.files[0]).finally(() => (file.value = ""))));
  const button = el("button.voice", { type: "button", title: label, "aria-label": label, "aria-pressed": "false" }, icon("microphone"));
  let finish = null;

  async function listen() {
    if (finish) return finish();
    if (!navigator.mediaDevices) return file.click();
    const pressed = new Promise((resolve) => (finish = resolve));
    try {
      const stop = await record().catch(() => Promise.reject(new Error(texts.noMicrophone)));
      button.setAttribute("aria-pressed", "true");
      toast(texts.listening);
      await Promise.race([pressed, new Promise((resolve) => setTimeout(resolve, MAX_MS))]);
      button.setAttribute("aria-pressed", "false");
      toast("");
      await hear(await stop());
    } finally {
      finish = null;
    }
  }

  button.addEventListener("click", acting(listen));
  return [button, file];
}
