// A tile for each instrument, the running accuracy and the disk.

import { $, changed, icon, make, phone, set } from "./dom.js";
import { NONE, capital, duration, figures, fixed, joined, known } from "./format.js";
import { store } from "./store.js";

const NAMES = { gradiometer: "Rover", base: "Base", gnss: "GNSS", loop: "Loop", pulse: "Pulse", buttons: "Switch", mqtt: "Broker" };
const STREAMS = ["gradiometer", "base", "gnss"];
// Which alarm rules bear on which tile.
const RULES = {
  gradiometer: /rover|lock|signal|noise|spike|frozen/,
  base: /base|storm/,
  gnss: /gnss|fix/,
  loop: /sounding/,
  pulse: /sounding/,
  disk: /disk|saving/,
};

function alarmLevel(name, status) {
  const levels = (status.alarms ?? []).filter((alarm) => RULES[name]?.test(alarm.rule)).map((alarm) => alarm.level);
  return ["fault", "warning"].find((level) => levels.includes(level));
}

const rate = (hz) => (!known(hz) ? NONE : hz < 0.9 ? `every ${figures(1 / hz, 2, "s")}` : fixed(hz, 1, "Hz"));

function stream(name, vitals, status) {
  const age = known(vitals.age_s) ? `${duration(vitals.age_s)} old` : "no data yet";
  const signal = known(vitals.signal) && `${phone.matches ? "sig" : "signal"} ${Number(vitals.signal.toPrecision(4))}`;
  if (name === "base") return [age, joined(rate(vitals.rate_hz), signal)];
  const silent = status.alarms?.some((alarm) => /^silent/.test(alarm.rule) && RULES[name].test(alarm.rule));
  if (silent) return ["Silent", age];
  if (name === "gradiometer") return [rate(vitals.rate_hz), joined(signal, age)];
  const { fix } = status;
  if (!fix) return ["No fix", age];
  const error = known(fix.error_m) ? `±${fix.error_m < 1 ? fixed(100 * fix.error_m, 0, "cm") : fixed(fix.error_m, 1, "m")}` : known(fix.hdop) && `HDOP ${fixed(fix.hdop, 1)}`;
  const satellites = known(fix.satellites) && `${fix.satellites} sats`;
  const rest = phone.matches ? [satellites, age] : [error, satellites, fixed(vitals.rate_hz, 0, "Hz"), age];
  return [capital(String(fix.name)), joined(...rest)];
}

function onDemand(name, vitals) {
  const newest = store.sheet.records(name === "loop" ? "sounding" : name).at(-1)?.body;
  if (newest?.state === "running") return [fixed(100 * newest.progress, 0, "%"), `measuring ${newest.station}`];
  const last = newest && `${newest.station}: ${known(newest.apparent_ohm_m) ? figures(newest.apparent_ohm_m, 3, "Ω·m") : newest.state}`;
  return [vitals.connected ? "Ready" : NONE, last ?? ""];
}

function instrument(name, vitals, status) {
  const streams = STREAMS.includes(name);
  const [value, rest] = streams ? stream(name, vitals, status) : onDemand(name, vitals);
  const tile = { name, title: NAMES[name] ?? name, lesser: !streams, value, rest };
  const level = alarmLevel(name, status);
  if (vitals.connected === false) return { ...tile, level: level ?? "warning", value: "No link", rest: vitals.reason };
  return { ...tile, level: level ?? ((streams ? known(vitals.age_s) : vitals.connected) ? "good" : "idle") };
}

function accuracy({ review }) {
  const { field_nt: field, gradient_nt_m: gradient } = review.accuracy ?? {};
  const tile = { name: "accuracy", title: phone.matches ? "Acc." : "Accuracy", lesser: true, level: "idle" };
  if (!known(field)) return { ...tile, value: NONE, rest: "repeat or cross a line" };
  const rest = known(gradient) ? `gradient ±${figures(gradient, 2, "nT/m")}` : "from repeats and crossings";
  return { ...tile, level: "good", value: `±${figures(field, 2, "nT")}`, rest };
}

function disk(status) {
  const megabytes = status.free_mb;
  const value = megabytes < 1000 ? fixed(megabytes ?? NaN, 0, "MB") : figures(megabytes / 1000, 2, "GB");
  return { name: "disk", title: "Disk", lesser: true, level: alarmLevel("disk", status) ?? "good", value, rest: "free" };
}

function describe() {
  const { sheet, status } = store;
  if (!sheet || store.mode === "view") return [];
  // With no word from the recorder, the tiles stay in their places and lose their numbers.
  const last = sheet.status ?? {};
  // A hand switch or a broker only needs the crew's eye when it has gone.
  const instruments = Object.entries(last.instruments ?? {}).filter(([name, vitals]) => name in RULES || vitals?.connected === false);
  const magnetic = sheet.readings.count > 0 || sheet.settings.gradiometer;
  const tiles = [...instruments.map(([name, vitals]) => instrument(name, vitals, last)), magnetic && accuracy(sheet), disk(last)];
  const shown = tiles.filter(Boolean).map((tile) => (status && !store.catchingUp ? tile : { ...tile, level: "idle", value: NONE, rest: "" }));
  const crew = { name: "crew", title: "Crew", lesser: true, level: "idle", value: sheet.name, rest: status?.line ? `on line ${status.line}` : "" };
  return store.mode === "hub" ? [crew, ...shown] : shown;
}

export function drawTiles() {
  const [tiles, box] = [describe(), $("tiles")];
  if (changed(box, tiles.map((tile) => tile.name))) {
    const parts = () => [icon("idle"), make("span", { className: "name" }), make("b"), make("span", { className: "rest" })];
    box.replaceChildren(...tiles.map(({ name, lesser }) => make("div", { className: lesser ? "tile lesser" : "tile", dataset: { name } }, parts())));
    box.hidden = !tiles.length;
  }
  tiles.forEach(({ title, level, value, rest }, index) => {
    const node = box.children[index];
    set(node, { "data-level": level });
    set(node.querySelector("use"), { href: `#${level}` });
    [title, value, rest].forEach((text, at) => set(node.children[at + 1], { text }));
  });
}
