// The button that opens a channel at what it is airing now.
import { changed, go, NO_PROGRAMME } from "./address.js";
import { get } from "../client.js";
import { acting } from "./actions.js";
import { el } from "../dom.js";
import { icon } from "./widgets.js";
import { texts } from "./texts.js";

export function liveButton(channel) {
  const onclick = acting(async () => {
    const now = (await get("live")).find((each) => each.channel === channel);
    if (!now) throw new Error(texts.notOnAir);
    go(changed({ ...NO_PROGRAMME, recording: now.recording, at: now.start, exact: 1, live: 1 }));
  });
  return el("button", { onclick, "aria-label": `${texts.listenLive}: ${channel}`, "data-key": `live ${channel}` }, icon("live"), texts.listenLive);
}
