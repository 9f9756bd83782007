// Loads the stills of the hits on show, one after another, once the list has stood still.
const SETTLE_MS = 300;
const RETRY_MS = 10000;
const MAX_REMEMBERED = 40;
const loaded = new Map(); // An address and its image, or null where there is no picture.
let timer = null;
let busy = false;

function show(frame, image) {
  frame.classList.add("done");
  if (image) frame.replaceChildren(image.parentNode?.isConnected ? image.cloneNode() : image);
  else frame.remove();
}

function loadNext() {
  const frame = document.querySelector(".still:not(.done)");
  if (busy || !frame) return;
  busy = true;
  const [address, image] = [frame.dataset.address, new Image()];
  const finish = (result) => {
    loaded.set(address, result);
    // The box may only have been busy.
    if (!result) setTimeout(() => loaded.delete(address), RETRY_MS);
    if (loaded.size > MAX_REMEMBERED) loaded.delete(loaded.keys().next().value);
    busy = false;
    fillStills(0);
  };
  Object.assign(image, { alt: "", onload: () => finish(image), onerror: () => finish(null), src: address });
}

export function fillStills(delay = SETTLE_MS) {
  for (const frame of document.querySelectorAll(".still:not(.done)")) {
    if (loaded.has(frame.dataset.address)) show(frame, loaded.get(frame.dataset.address));
  }
  clearTimeout(timer);
  timer = setTimeout(loadNext, delay);
}
