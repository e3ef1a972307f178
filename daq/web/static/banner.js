// The one large state, and the alarm that matters most.

import { $, phone, set } from "./dom.js";
import { count, duration, fixed, joined, timeOfDay } from "./format.js";
import { ring } from "./sound.js";
import { store } from "./store.js";

/** What has been silenced in this browser alone: a hub's alarms, and a lost connection. */
const silenced = new Set();

const NO_CONTACT = {
  rule: "no_contact",
  level: "warning",
  title: "No contact",
  detail: "The crew's own recording may be going on.",
  advice: "What it records meanwhile comes when the link is back.",
};

export function alarmsOf(sheet) {
  if (store.link !== "up" || store.mode === "view") return [];
  const alarms = sheet.status ? (sheet.status.alarms ?? []) : [{ ...NO_CONTACT, key: "no_contact" }];
  if (store.mode === "live") return alarms;
  return alarms.map((alarm) => {
    const key = `${sheet.name}/${alarm.key}`;
    const title = `${sheet.name}: ${alarm.title}`;
    return { ...alarm, key, title, acknowledged: alarm.acknowledged || silenced.has(key) };
  });
}

/** All that are raised: first those that wait to be acknowledged, and among them the faults. */
export function allAlarms() {
  const rank = (alarm) => 2 * Boolean(alarm.acknowledged) + (alarm.level !== "fault");
  return [...store.sheets.values()].flatMap(alarmsOf).sort((one, other) => rank(one) - rank(other));
}

/** As in the program: acknowledging settles a warning, but never a fault. */
export function levelOf(alarms) {
  if (alarms.some((alarm) => alarm.level === "fault")) return "fault";
  return alarms.some((alarm) => !alarm.acknowledged) ? "warning" : "good";
}

export function silence(key) {
  silenced.add(key);
}

function withoutLink() {
  if (store.link === "connecting") return { state: "idle", word: "CONNECTING" };
  const rescan = store.shutOut && "geodaq has started anew. Scan its QR code again.";
  // A walker far from the laptop must hear of an orderly end as well.
  const alarm = store.mode === "view" ? null : { key: "lost", level: "lost", acknowledged: silenced.has("lost") };
  if (store.link === "ended" || store.mode === "view") {
    const headline = store.mode === "view" ? "geodaq view has ended." : "Recording has ended.";
    return { state: "idle", word: "STOPPED", headline, advice: rescan || "Start geodaq again, and this page comes back.", alarm };
  }
  const since = store.heardMs ? `for ${duration((Date.now() - store.heardMs) / 1000)}` : "yet";
  const advice = rescan || "It may still be recording. Check the laptop and the Wi-Fi.";
  return { state: "lost", word: "NO CONNECTION", headline: `Nothing from geodaq ${since}.`, advice, alarm };
}

function finished(sheet) {
  const { readings, stride, offset_s: offsetS } = sheet;
  const lines = sheet.records("line").filter((line) => !line.body.superseded).length;
  const soundings = sheet.records("sounding").length + sheet.records("pulse").length;
  const [startS, endS] = [readings.columns.clock_s?.[0] + offsetS, readings.last("clock_s") + offsetS];
  const [from, to] = [startS, endS].map((utcS) => new Date(utcS * 1000).toJSON()?.slice(0, 10));
  const total = readings.count && `${stride > 1 ? "About " : ""}${count(readings.count * stride, "reading")}`;
  return {
    state: "idle",
    word: "FINISHED",
    headline: joined(total, lines && count(lines, "line"), soundings && count(soundings, "sounding")) || "No rover readings or soundings",
    advice: from && `${from} ${timeOfDay(startS)} to ${to === from ? "" : `${to} `}${timeOfDay(endS)} UTC`,
  };
}

function calm() {
  const { status, sheets } = store;
  if (store.mode === "hub") {
    if (!sheets.size) return { state: "idle", word: "WAITING", headline: "No crew has reported yet." };
    return { state: "good", word: "ALL GOOD", headline: `${count(sheets.size, "crew")} on this hub` };
  }
  if (store.catchingUp) {
    const headline = `Reading the survey so far: ${fixed(100 * status.catching_up, 0)} %`;
    return { state: "paused", icon: "idle", word: "RECORDING", headline, advice: "New data are being saved. The alarms and the guidance start after this." };
  }
  if (status.paused) {
    return { state: "paused", word: "PAUSED", headline: "Readings are kept, but set aside.", advice: "Press Resume to go on." };
  }
  const doing = status.test ? "Field test" : status.line ? `Walking line ${status.line}` : store.sheet.settings.gradiometer && "No line is open";
  const advice = joined(status.readings && count(status.readings, "reading"), `${duration(status.elapsed_s)} since the start`);
  return { state: "good", word: "RECORDING", headline: "All good", detail: doing, advice };
}

function describe(alarms) {
  if (store.link !== "up") return withoutLink();
  if (store.mode === "view") return finished(store.sheet);
  const [alarm] = alarms;
  if (!alarm) return calm();
  const level = levelOf(alarms);
  const look = level === "good" ? calm() : { state: level, word: level.toUpperCase() };
  const headline = alarm.acknowledged ? `${alarm.title} (acknowledged)` : alarm.title;
  return { ...look, headline, detail: alarm.detail, advice: alarm.advice, alarm };
}

/** The alarm that the Acknowledge button answers, if any. */
export function waitingAlarm() {
  const { alarm } = describe(allAlarms());
  return alarm && !alarm.acknowledged ? alarm : null;
}

export function drawBanner() {
  const alarms = allAlarms();
  const { state, icon = state, word, headline, detail, advice, alarm } = describe(alarms);
  const waiting = [alarm, ...alarms.slice(1)].filter((each) => each && !each.acknowledged);
  if (store.link === "up") {
    for (const key of silenced) if (!alarms.some((each) => each.key === key)) silenced.delete(key);
  }
  const { body } = document;
  set(body, { "data-state": state, "data-mode": store.mode });
  body.classList.toggle("alarmed", Boolean(alarm));
  body.classList.toggle("ringing", waiting.length > 0);
  body.classList.toggle("stale", store.link === "lost" && store.mode !== "view");
  set("state-icon", { href: `#${icon}` });
  set("state-word", { text: word });
  for (const [id, text] of Object.entries({ headline, detail, advice })) set(id, { text: text || "" });
  set("ack", { hidden: !waiting.length });
  set("ack-label", { text: store.link === "up" && store.mode === "live" ? "Acknowledge" : "Silence" });
  set("more-alarms", { hidden: alarms.length < 2, text: `+${alarms.length - 1}${phone.matches ? "" : " more"}` });
  const { time, speed } = store.status ?? {};
  set("clock", { text: time ? `${String(time).slice(11, 19)} UTC` : "" });
  set("survey-name", { text: joined(store.name, speed && speed !== 1 && `×${speed}`) });
  $("sound").hidden = store.mode === "view";
  set(document.querySelector("title"), { text: joined(word, store.name, "geodaq") });
  ring(alarm?.level === "lost" || alarm?.level === "fault" ? alarm.level : "warning", waiting.map((each) => each.key));
}
