// Plays a clip without leaving the page. With scripts off, its link opens the file.
const audio = document.querySelector("audio");
document.addEventListener("click", (event) => {
  const link = event.target.closest("a.listen");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  document.querySelector(".playing")?.classList.remove("playing");
  link.closest("tr").classList.add("playing");
  Object.assign(audio, { src: link.href, hidden: false });
  audio.play().catch(() => {});
});
