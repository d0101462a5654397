// Keeps the page up to date, sends its forms in place, and says so when the shore can't be reached.

const { morph } = await import(`./morph.js${new URL(import.meta.url).search}`); // same cache key

const PULSE_MS = 2000;
const REFRESH_MS = 30000; // for the charts and the clocks, when nothing else has changed
const LOST_MS = 15000;
const TIMEOUT_MS = 30000;

const texts = document.body.dataset; // in the page's language, from base.html

// A cookie keeps the choice. In the address it would undo a later choice at each refresh.
const address = new URL(location.href);
if (address.searchParams.has("lang")) {
  address.searchParams.delete("lang");
  history.replaceState(null, "", address);
}

let pulse; // null after a failure
let repliedAt = Date.now();
let refreshedAt = Date.now();
let refreshes = 0;
let title = document.title;
let toastTimer;

async function request(url, options) {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const response = await fetch(url, { cache: "no-store", signal, ...options });
  if (response.status === 401) location.reload(); // which leads to the login
  return response;
}

async function refresh() {
  const mine = ++refreshes;
  const url = new URL(location.href);
  const shown = [...document.querySelectorAll(".alert")].map((panel) => panel.id.split("-")[1]);
  if (shown.length) url.searchParams.set("shown", shown.join(","));
  const response = await request(url, { headers: { accept: "text/html" } });
  if (response.redirected) return location.reload();
  if (response.status >= 500) throw new Error(response.statusText);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  if (mine !== refreshes) return;
  preserveScroll(() => {
    for (const part of document.querySelectorAll("[data-live]")) {
      morph(part, page.getElementById(part.id));
    }
  });
  document.title = title = page.title;
  document.documentElement.lang = page.documentElement.lang;
  Object.assign(texts, page.body.dataset);
  refreshedAt = Date.now();
}

// A new alert at the top must not move the buttons that the user is about to tap.
function preserveScroll(change) {
  const panels = [...document.querySelectorAll(".alert")];
  const inView = panels.filter((panel) => {
    const { top, bottom } = panel.getBoundingClientRect();
    return bottom > 0 && top < innerHeight;
  });
  const inUse = (panel) =>
    panel.matches(":focus-within") || panel.querySelector("audio")?.paused === false;
  const anchor = inView.find(inUse) ?? (scrollY > 0 && inView[0]);
  const before = anchor && anchor.getBoundingClientRect().top;
  change();
  if (!anchor || !anchor.isConnected) return;
  scrollBy(0, anchor.getBoundingClientRect().top - before);
  if (document.querySelector(".alert") !== panels[0]) toast(texts.newAlert);
}

function showConnection() {
  const lost = Date.now() - repliedAt > LOST_MS;
  if (lost === document.body.classList.contains("lost")) return;
  document.body.classList.toggle("lost", lost);
  document.title = lost ? `${texts.lostTitle} · hydroseg` : title;
  document.getElementById("lost").textContent = lost ? texts.lost : "";
}

async function poll() {
  try {
    const response = await request("/pulse");
    if (!response.ok) throw new Error(response.statusText);
    const latest = await response.text();
    // A slow link is not a lost one, so a reply counts unless the last refresh failed.
    if (pulse !== null) repliedAt = Date.now();
    if (latest !== pulse || Date.now() - refreshedAt > REFRESH_MS) await refresh();
    pulse = latest;
    repliedAt = Date.now();
  } catch {
    pulse = null;
  }
  showConnection();
}

function toast(text, style = "", shownMs = style ? 10000 : 3000) {
  const element = document.getElementById("toast");
  element.textContent = text;
  element.className = style;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.textContent = ""), shownMs);
}

// One at a time, so that the second of two quick verdicts wins.
let sending = Promise.resolve();

async function send(form, body) {
  try {
    const response = await request(form.action, { method: "POST", body, redirect: "manual" });
    if (response.type !== "opaqueredirect") {
      const { detail } = await response.json().catch(() => ({}));
      return toast(detail ?? texts.refused, "failed");
    }
  } catch {
    return toast(texts.unsent, "failed");
  }
  const note = form.elements.note;
  if (note && body.get("note") === note.value) note.defaultValue = note.value;
  if ("resets" in form.dataset) form.reset(); // so that no secret stays on the screen
  toast(form.dataset.done ?? texts.saved);
  await refresh().catch(() => {});
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.method !== "post" || "leaves" in form.dataset) return;
  event.preventDefault();
  const body = new URLSearchParams(new FormData(form));
  if (event.submitter?.name) body.set(event.submitter.name, event.submitter.value);
  const note = form.elements.note;
  if (note && note.value === note.defaultValue) body.delete("note"); // keep another user's edit
  toast(texts.saving, "", TIMEOUT_MS);
  sending = sending.then(() => send(form, body));
});

// A phone stops the timers of a hidden page, and later shows the page unchanged.
document.addEventListener("visibilitychange", () => {
  showConnection();
  if (!document.hidden) poll();
});
setInterval(showConnection, 1000);
for (;;) {
  await new Promise((resolve) => setTimeout(resolve, PULSE_MS));
  await poll();
}
