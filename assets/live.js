// Fetches the page again and changes only what differs, so focus, scrolling and typing survive.
import { Idiomorph } from "./idiomorph.js";

const EVERY_MS = 2000;
const callbacks = { beforeNodeMorphed: (node) => !node.dataset || !("keep" in node.dataset) };

async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(10_000) });
  if (response.status === 401) return location.assign(location.pathname + location.search);
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("main");
  Idiomorph.morph(document.querySelector("main"), [...fresh.childNodes], { morphStyle: "innerHTML", callbacks });
}

async function tick() {
  // Someone who has selected text is about to copy it.
  if (!document.hidden && getSelection().isCollapsed) {
    document.querySelector("#offline").hidden = await refresh().then(
      () => true,
      () => false,
    );
  }
  setTimeout(tick, EVERY_MS);
}

setTimeout(tick, EVERY_MS);
