// Alarms for the ear and the pocket. A browser allows neither until the page has been touched.

import { $, set } from "./dom.js";

// Each note is a pitch in Hz and a length in ms; a pitch of 0 is a rest.
const TUNES = {
  fault: { everyMs: 2000, notes: [[1320, 160], [880, 160], [1320, 160], [880, 160], [1320, 160]] },
  warning: { everyMs: 8000, notes: [[880, 180], [0, 120], [880, 180]] },
  lost: { everyMs: 5000, notes: [[660, 250], [520, 250], [390, 400]] },
  done: { notes: [[1760, 50]] },
  refused: { notes: [[220, 250]] },
};

let audio = null;
let muted = false;
let rung = { keys: new Set(), atMs: -Infinity };

const audible = () => !muted && audio?.state === "running";

export function play(name) {
  if (!audible()) return;
  const { notes } = TUNES[name];
  let startS = audio.currentTime;
  for (const [frequency, lengthMs] of notes) {
    if (frequency) {
      const tone = new OscillatorNode(audio, { type: "square", frequency });
      tone.connect(new GainNode(audio, { gain: name === "done" ? 0.15 : 0.5 })).connect(audio.destination);
      tone.start(startS);
      tone.stop(startS + lengthMs / 1000);
    }
    startS += lengthMs / 1000;
  }
  navigator.vibrate?.(notes.map(([, lengthMs]) => lengthMs));
}

/** Sound at once for an alarm that is new, and then again and again while any is left. */
export function ring(tune, keys) {
  set("sound", { "data-on": audible(), text: audible() ? "Sound on" : muted ? "Sound OFF" : "Tap for sound" });
  if (!audible()) return;
  const nowMs = performance.now();
  const due = keys.some((key) => !rung.keys.has(key)) || (keys.length && nowMs - rung.atMs > TUNES[tune].everyMs);
  if (due) play(tune);
  rung = { keys: new Set(keys), atMs: due ? nowMs : rung.atMs };
}

function unlock() {
  audio ??= new AudioContext();
  if (audio.state !== "running") audio.resume();
}

export function startSound() {
  $("sound").addEventListener("click", () => {
    muted = $("sound").dataset.on === "true";
    unlock();
    play("done");
  });
  for (const gesture of ["click", "keydown"]) addEventListener(gesture, unlock);
  // The browser gives the lock up whenever the page is hidden, and has none on plain HTTP.
  const stayAwake = () => document.hidden || navigator.wakeLock?.request("screen").catch(() => {});
  document.addEventListener("visibilitychange", stayAwake);
  stayAwake();
}
