// Listening and judging: the keys, and the spectrogram as a way to play and seek.

const VERDICTS = { b: "boat", n: "no_boat", u: "unsure" };

function toggle(audio) {
  if (audio.paused) audio.play().catch(() => {});
  else audio.pause();
}

function select(panel) {
  panel?.focus({ preventScroll: true });
  panel?.scrollIntoView({ block: "nearest" });
}

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const panels = [...document.querySelectorAll(".alert")];
  const current = event.target.closest(".alert");
  if (event.target.matches("input, select, textarea")) {
    if (event.key === "Escape") select(current);
    return;
  }
  const key = event.key.toLowerCase();
  if (!panels.length || !["j", "k", "p", "t", ...Object.keys(VERDICTS)].includes(key)) return;
  event.preventDefault();
  document.body.classList.add("keyboard");
  // With several alerts and none selected, a key only selects one, so nothing is judged unseen.
  const panel = current ?? (panels.length === 1 ? panels[0] : null);
  if (!panel) return select(panels.find((each) => each.getBoundingClientRect().top >= 0) ?? panels[0]);
  if (key === "j" || key === "k") return select(panels[panels.indexOf(panel) + (key === "j" ? 1 : -1)]);
  if (event.repeat) return;
  if (key === "p") {
    panel.querySelectorAll("audio").forEach(toggle);
  } else if (key === "t") {
    panel.querySelector(".verdict details").open = true;
    panel.querySelector(".verdict textarea").focus();
  } else {
    panel.querySelector(`button[value="${VERDICTS[key]}"]`).click();
  }
});

document.addEventListener("click", (event) => {
  const picture = event.target.closest(".picture");
  if (!picture) return;
  const audio = picture.parentElement.querySelector("audio");
  const { left, width } = picture.getBoundingClientRect();
  // The first tap plays from the start, and later taps seek.
  if (audio.duration) audio.currentTime = (audio.duration * (event.clientX - left)) / width;
  audio.play().catch(() => {});
});

// Media events don't bubble, so these two catch them on the way down.
document.addEventListener(
  "play",
  ({ target }) => document.querySelectorAll("audio").forEach((each) => each !== target && each.pause()),
  true,
);
document.addEventListener(
  "timeupdate",
  ({ target }) => {
    const played = `${(100 * target.currentTime) / target.duration}%`;
    target.parentElement.style.setProperty("--played", played);
  },
  true,
);
