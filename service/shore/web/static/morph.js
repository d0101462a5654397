// Make a part of the page like its newer copy, touching only what differs, so that a sound plays
// on and a half-typed note stays. Elements with an id are matched by it, and the rest by position.

const THE_READERS = new Set(["open", "style"]); // attributes that the reader or our scripts set

export function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  const audio = old.matches(".sound") && old.querySelector("audio");
  if (audio && !audio.paused) return; // even if the whole clip has come in place of the preview
  if (old.matches("select") && old === document.activeElement) return;
  for (const { name } of [...old.attributes]) {
    if (!fresh.hasAttribute(name) && !THE_READERS.has(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value && !THE_READERS.has(name)) old.setAttribute(name, value);
  }
  if (old.matches("textarea")) {
    if (old.value === old.defaultValue && old.value !== fresh.value) old.value = fresh.value;
    old.defaultValue = fresh.defaultValue;
  } else {
    morphChildren(old, fresh);
  }
}

function morphChildren(old, fresh) {
  const idOf = (node) => node.getAttribute?.("id");
  const named = new Map([...old.children].filter(idOf).map((child) => [idOf(child), child]));
  const unnamed = [...old.childNodes].filter((node) => !idOf(node));
  const wanted = [...fresh.childNodes].map((node) => {
    const place = unnamed.findIndex((other) => other.nodeName === node.nodeName);
    const twin = idOf(node) ? named.get(idOf(node)) : place >= 0 && unnamed.splice(place, 1)[0];
    if (!twin || twin.nodeName !== node.nodeName) return document.importNode(node, true);
    morph(twin, node);
    return twin;
  });
  const kept = new Set(wanted);
  for (const node of [...old.childNodes]) if (!kept.has(node)) node.remove();
  // Moving an element takes its focus away, so text makes way for elements, and not the reverse.
  let next = old.firstChild;
  for (const node of wanted) {
    while (node.nodeType === Node.ELEMENT_NODE && next?.nodeType === Node.TEXT_NODE) {
      const text = next;
      next = next.nextSibling;
      text.remove();
    }
    if (node === next) next = next.nextSibling;
    else old.insertBefore(node, next);
  }
}
