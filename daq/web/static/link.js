// The connection to the program. Silence counts as loss: a dead Wi-Fi link never says goodbye.

import { store } from "./store.js";

const SILENT_MS = 2000;
const GIVE_UP_MS = 8000;
const RETRY_MS = 1000;

const fetchFrame = (path) =>
  fetch(path, { cache: "no-store" })
    .then((response) => (response.ok ? response.arrayBuffer() : null))
    .catch(() => null);

/** Keep the store up to date. `onChange` gets the records that came while the page was watching. */
export function connect(onChange) {
  let socket, activeMs;

  function open() {
    activeMs = performance.now();
    socket = new WebSocket(`ws://${location.host}/feed`);
    socket.binaryType = "arraybuffer";
    socket.onmessage = async ({ data, target }) => {
      if (typeof data === "string") data = await fetchFrame(data);
      if (target !== socket) return;
      if (!data) return drop();
      socket.send("more");
      const [epoch, wasBehind] = [store.epoch, store.behind];
      const records = store.take(data);
      store.link = store.ended ? "ended" : "up";
      store.shutOut = false;
      store.heardMs = Date.now();
      activeMs = performance.now();
      onChange(epoch === store.epoch && !wasBehind ? records : []);
    };
    socket.onclose = drop;
  }

  function drop() {
    socket.onmessage = socket.onclose = null;
    socket.close();
    socket = null;
    if (store.link !== "ended") store.link = "lost";
    setTimeout(open, RETRY_MS);
    // A socket is never told why it was refused. Each start of the program has a new token.
    fetch("icon.svg", { method: "HEAD", signal: AbortSignal.timeout(RETRY_MS) }).then(({ status }) => (store.shutOut = status === 403), () => {});
    onChange([]);
  }

  // The monotonic clock may stand still while a phone sleeps.
  const silent = () => Math.max(performance.now() - activeMs, Date.now() - store.heardMs) > SILENT_MS;

  function judge() {
    if (store.link === "up" && silent()) store.link = "lost";
    if (socket && performance.now() - activeMs > GIVE_UP_MS) drop();
    else if (store.link !== "up") onChange([]);
  }

  open();
  // Not at once: if it was this page that was busy, a frame is waiting its turn.
  setInterval(() => (store.link !== "up" || silent()) && setTimeout(judge, 100), 250);
  document.addEventListener("visibilitychange", judge);
}

/** Send a request, and return the answer or throw a sentence for the crew. */
export async function ask(path, body, timeoutMs = 5000) {
  const sending = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  let response, text;
  try {
    response = await fetch(path, { ...sending, signal: AbortSignal.timeout(timeoutMs) });
    text = await response.text();
  } catch {
    throw new Error("geodaq did not answer. Look in the log before you try again.");
  }
  if (response.ok) return JSON.parse(text);
  throw new Error(response.headers.get("Content-Type")?.includes("json") ? JSON.parse(text).error : text);
}
