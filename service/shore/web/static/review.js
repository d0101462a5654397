// Listening and judging: the keys, and the spectrogram as a way to play and seek.

const VERDICTS = { b: "boat", n: "no_boat", u: "unsure" };

function toggle(audio) {
  if (audio.paused) audio.play().catch(() => {});
  else audio.pause();
}

function select(card) {
  card?.focus({ preventScroll: true });
  card?.scrollIntoView({ block: "nearest" });
}

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const cards = [...document.querySelectorAll(".alert")];
  const current = event.target.closest(".alert");
  if (event.target.matches("input, select, textarea")) {
    if (event.key === "Escape") select(current);
    return;
  }
  const key = event.key.toLowerCase();
  if (!cards.length || !["j", "k", "p", "t", ...Object.keys(VERDICTS)].includes(key)) return;
  event.preventDefault();
  document.body.classList.add("keyboard");
  // With several alerts and none chosen, a key chooses one, and judges nothing unseen.
  const card = current ?? (cards.length === 1 ? cards[0] : null);
  if (!card) return select(cards.find((each) => each.getBoundingClientRect().top >= 0) ?? cards[0]);
  if (key === "j" || key === "k") return select(cards[cards.indexOf(card) + (key === "j" ? 1 : -1)]);
  if (event.repeat) return;
  if (key === "p") {
    card.querySelectorAll("audio").forEach(toggle);
  } else if (key === "t") {
    card.querySelector("details").open = true;
    card.querySelector("textarea").focus();
  } else {
    card.querySelector(`button[value="${VERDICTS[key]}"]`).click();
  }
});

document.addEventListener("click", (event) => {
  const picture = event.target.closest(".picture");
  if (!picture) return;
  const audio = picture.parentElement.querySelector("audio");
  const { left, width } = picture.getBoundingClientRect();
  // The first tap plays from the start, and later ones go to that place.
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
