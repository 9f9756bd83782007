// A keyboard is both a remote and a way to type. Digits are keys of the remote until a letter shows that they were text.
import { byId } from "./dom.js";
import { KEYS } from "./keypad.js";

const AS_REMOTE = {
  Enter: "ok", Backspace: "back", Escape: "back", " ": "pause", ContextMenu: "menu",
  ArrowUp: "up", ArrowDown: "down", ArrowLeft: "left", ArrowRight: "right",
};
// How long digits wait for a letter. In a list they have played something, so they are soon forgotten.
const [SPELLING_MS, ELSEWHERE_MS] = [10000, 2000];

export class Keyboard {
  #digits = "";
  #last = null; // When the last key was sent, and the state that it led to.

  // state() gives the state, press(key) resolves to the one after a key, and restart() begins a new search.
  constructor({ state, press, restart }) {
    Object.assign(this, { state, press, restart });
  }

  forget() {
    this.#digits = "";
  }

  take(event) {
    if ((event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph")) return;
    if (event.target === byId("text")) {
      if (event.key === "Escape" && !event.isComposing) byId("main").focus();
      return;
    }
    if (event.target.matches("button:focus-visible") && ["Enter", " "].includes(event.key)) return this.forget();
    if (event.target.matches("a") && event.key === "Enter") return;
    if (this.#digits && this.#isStale()) this.forget();
    const key = KEYS.includes(event.key) ? event.key : AS_REMOTE[event.key];
    if (key) {
      event.preventDefault();
      if (event.repeat && KEYS.includes(key)) return;
      this.#remember(event.key);
      const last = (this.#last = { at: performance.now() });
      this.press(key).then((state) => (last.state = state));
    } else if ([...event.key].length === 1 || event.key === "Dead") {
      this.#startTyping();
    }
  }

  // The digits are old, or another remote has since gone to another screen.
  #isStale() {
    const [now, { at, state }] = [this.state(), this.#last];
    if (state && now?.version > state.version && now.screen !== state.screen) return true;
    return performance.now() - at > (state?.screen === "spell" ? SPELLING_MS : ELSEWHERE_MS);
  }

  #remember(character) {
    const screen = this.state()?.screen;
    const isCommand = screen === "menu" || character === " " || (character === "0" && screen !== "spell");
    if (!this.#digits && isCommand) return;
    if (/^[\d ]$/.test(character)) this.#digits += character;
    else this.#digits = character === "Backspace" ? this.#digits.slice(0, -1) : "";
  }

  // The browser puts the character itself into whatever has the focus next.
  #startTyping() {
    const box = byId("text");
    if (this.#digits) this.restart();
    box.value += this.#digits;
    box.focus();
    box.setSelectionRange(box.value.length, box.value.length);
    this.forget();
  }
}
