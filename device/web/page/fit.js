// Sizes the page to its window, so that any TV shows the same page, and leaves the browser's zoom its effect.
const [WIDTH_REM, HEIGHT_REM] = [57, 32.3];
const MIN_SIZE = "93.75%"; // of the browser's own text size
const [NARROW_REM, SHORT_REM, SHORT_WHEN_NARROW_REM] = [46, 28, 42];

export function fit() {
  // Zoom shrinks innerWidth, and with it vw and vh, but not outerWidth. A side panel shrinks only the width.
  const zoom = Math.min(outerWidth / innerWidth, outerHeight / innerHeight) || 1;
  const root = document.documentElement;
  root.style.fontSize = `max(${MIN_SIZE}, ${zoom * Math.min(innerWidth / WIDTH_REM, innerHeight / HEIGHT_REM)}px)`;
  const rem = parseFloat(getComputedStyle(root).fontSize);
  const narrow = root.classList.toggle("narrow", innerWidth < NARROW_REM * rem || innerWidth < innerHeight);
  root.classList.toggle("short", innerHeight < (narrow ? SHORT_WHEN_NARROW_REM : SHORT_REM) * rem);
}
