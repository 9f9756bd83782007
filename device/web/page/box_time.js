// Both pages show dates by the box's clock, wherever the browser is, so that they agree with each other and with the guide.

// Returns a function of an ISO 8601 time and seconds to add. It leaves out the offset, and so reads the box's own time.
export function boxFormatter(language, parts) {
  const format = new Intl.DateTimeFormat(language === "en" ? "en-GB" : language, { ...parts, timeZone: "UTC" });
  return (iso, seconds = 0) => format.format(Date.parse(`${iso.length > 10 ? iso.replace(/[+-][\d:]+$/, "") : `${iso}T00:00`}Z`) + seconds * 1000);
}

export function clock(seconds) {
  const whole = Math.max(Math.floor(seconds), 0);
  const [minutes, rest] = [Math.floor(whole / 60) % 60, String(whole % 60).padStart(2, "0")];
  return whole < 3600 ? `${minutes}:${rest}` : `${Math.floor(whole / 3600)}:${String(minutes).padStart(2, "0")}:${rest}`;
}
