// The panes that are lists: the checks, the log, and a hub's crews.

import { alarmsOf, allAlarms, levelOf } from "./banner.js";
import { acknowledge, act } from "./controls.js";
import { $, changed, icon, make, set } from "./dom.js";
import { capital, count, duration, figures, fixed, joined, known, timeOfDay } from "./format.js";
import { byTime, store } from "./store.js";

const LOG_ROWS = 300;

const heading = (text) => make("h2", {}, text);
const button = (text, onclick, disabled = false) => make("button", { onclick, disabled }, text);
const commanding = () => store.mode === "live" && store.link === "up";

function row(level, title, text, end) {
  return make("div", { className: "row", dataset: { level } }, icon(level), make("div", {}, make("b", {}, title), " ", text), end);
}

function testRows(sheet) {
  const results = sheet.records("field_test");
  return Object.entries(store.constants.tests).map(([name, { title }]) => {
    const result = results.findLast(({ body }) => body.name === name);
    const { passed, summary, limit, unit } = result?.body ?? {};
    const start = () => act({ do: "test", text: name });
    const run = store.mode === "live" && button(result ? "Repeat" : "Start", start, !commanding() || Boolean(store.status?.test));
    if (run) run.dataset.test = name;
    if (!result) return row("idle", title, "Not done.", run);
    const text = `${summary} Limit ${limit} ${unit}; at ${timeOfDay(result.time_s)}.`;
    return row(passed ? "good" : "fault", `${title}: ${passed ? "PASS" : "FAIL"}`, text, run);
  });
}

function accuracyRow({ review: { accuracy }, settings }) {
  if (!known(accuracy?.field_nt)) return row("idle", "Not known yet.", "Walk a line again, or walk across the lines.");
  const gradient = known(accuracy.gradient_nt_m) && `±${figures(accuracy.gradient_nt_m, 2, "nT/m")}`;
  const [share, wanted] = [accuracy.share_repeated, settings.limits.repeat_share].map((each) => fixed(100 * each, 1, "%"));
  const text = `From ${count(accuracy.crossings, "crossing")} and ${count(accuracy.repeats, "repeated reading")}. ${share} is repeated; the aim is ${wanted}.`;
  return row("good", joined(`±${figures(accuracy.field_nt, 2, "nT")}`, gradient), text);
}

function gapRows(sheet) {
  const gaps = sheet.review.gaps ?? [];
  if (!gaps.length) return [row("good", "No gaps", "on the lines walked so far.")];
  return [...new Set(gaps.map((gap) => gap.line))].map((line) => {
    const stretches = gaps.filter((gap) => gap.line === line).map((gap) => `${fixed(gap.from_m, 1)} to ${fixed(gap.to_m, 1, "m")}`);
    return row("warning", `Line ${line}`, `has no readings from ${stretches.join(", ")}.`);
  });
}

export function drawChecks() {
  const { sheet } = store;
  const parts = [
    [() => [heading("Field tests"), ...testRows(sheet)], sheet.records("field_test").length, commanding(), Boolean(store.status?.test)],
    [() => [heading("Accuracy of one reading"), accuracyRow(sheet)], sheet.review.accuracy],
    [() => (sheet.grid ? [heading("Coverage"), ...gapRows(sheet)] : []), sheet.review.gaps, Boolean(sheet.grid)],
  ];
  drawParts($("checks"), parts);
}

/** Each part is what builds it, then what it depends on. */
function drawParts(pane, parts) {
  parts.forEach(([build, ...state], at) => {
    const node = pane.children[at] ?? pane.appendChild(make("div"));
    if (changed(node, store.epoch, store.sheet.name, state)) node.replaceChildren(...build());
  });
}

const ENTRIES = {
  line: ({ name, duration_s: lengthS, superseded }) => [`Line ${name}`, joined(known(lengthS) ? duration(lengthS) : "open", superseded && "superseded by a redo")],
  mark: ({ line }) => ["Mark", `on line ${line}`],
  note: ({ text }) => ["Note", text],
  log: ({ text }) => ["", text],
  alarm: ({ level, title, detail, duration_s: lengthS, acknowledged }) => [
    `${capital(String(level))}: ${title}`,
    joined(detail, acknowledged && "acknowledged", known(lengthS) && `lasted ${duration(lengthS)}`),
  ],
  sounding: ({ station, state }) => [`Sounding ${station}`, state],
  pulse: ({ station, offset_m: offsetM, state }) => [`Pulse ${station}`, joined(`${offsetM} m`, state)],
  leads: ({ state }, key) => [`Leads ${key}`, state],
};

function logRows(sheet) {
  const records = Object.keys(ENTRIES).flatMap((kind) => sheet.records(kind).slice(-LOG_ROWS));
  return records.sort(byTime).slice(-LOG_ROWS).reverse().map(({ kind, key, time_s: utcS, body }) => {
    const [title, text] = ENTRIES[kind](body, key);
    return make("div", { className: "row" }, make("time", {}, timeOfDay(utcS)), make("div", {}, make("b", {}, title), " ", text));
  });
}

export function drawLog() {
  const [{ sheet }, alarms] = [store, allAlarms()];
  const alarmRow = (alarm) =>
    row(alarm.level, alarm.title, alarm.advice, alarm.acknowledged ? "acknowledged" : button("Acknowledge", () => acknowledge(alarm)));
  drawParts($("log"), [
    [() => alarms.map(alarmRow), alarms.map((alarm) => [alarm.key, alarm.acknowledged])],
    [() => [heading("Newest first, in UTC"), ...logRows(sheet)], sheet.recordVersion],
  ]);
}

function crewCard(sheet) {
  const status = store.statusOf(sheet);
  if (!status) return ["lost", "No contact", count(sheet.readings.count * sheet.stride, "reading")];
  const alarms = alarmsOf(sheet);
  const doing = status.paused ? "Paused" : status.line ? `Line ${status.line}` : "Recording";
  const rate = status.instruments?.gradiometer?.rate_hz;
  const rest = joined(known(rate) && fixed(rate, 0, "Hz"), status.fix?.name) || count(status.readings ?? 0, "reading");
  return [levelOf(alarms), status.alarms?.[0]?.title ?? doing, rest];
}

export function drawCrews() {
  const sheets = [...store.sheets.values()].sort((one, other) => one.name.localeCompare(other.name, "en", { numeric: true }));
  const pane = $("crews");
  if (changed(pane, sheets.map((sheet) => sheet.name))) {
    const card = ({ name }) =>
      make("button", { className: "crew", onclick: () => (store.chosen = name) }, icon("idle"), make("b", {}, name), make("span"), make("span"));
    pane.replaceChildren(...sheets.map(card));
  }
  sheets.forEach((sheet, at) => {
    const [[level, ...texts], card] = [crewCard(sheet), pane.children[at]];
    set(card, { "data-level": level === "lost" ? "warning" : level, "aria-current": sheet === store.sheet });
    set(card.querySelector("use"), { href: `#${level}` });
    texts.forEach((text, k) => set(card.children[k + 2], { text }));
  });
}
