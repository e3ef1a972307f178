// The scrolling traces. Each column of pixels shows the least and the greatest of its readings.

import { $, INK, changed, label, make, set, surface } from "./dom.js";
import { fixed, known, timeOfDay } from "./format.js";
import { store } from "./store.js";

const STRIPS = [
  { name: "Raw", unit: "nT", table: "readings", column: "field_nt", colour: INK },
  { name: "Corrected", unit: "nT", table: "readings", column: "corrected_nt", colour: "#0a45a8" },
  { name: "Gradient", unit: "nT/m", table: "readings", column: "gradient_nt_m", colour: "#9c3a00" },
  { name: "Base", unit: "nT", table: "base", column: "field_nt", colour: "#096b2e" },
];
const WINDOWS = [["1 min", 60], ["5 min", 300], ["1 hour", 3600], ["All", Infinity], ["15 s", 15]];
const TICKS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
/** So that noise on a quiet record does not fill the strip and look like a fault. */
const MIN_SPAN = 2;
const PAD = 7;

let presses = 0;

/** A finished survey opens on the whole day. */
const chosenWindow = () => WINDOWS[(presses + (store.mode === "view" ? 3 : 0)) % WINDOWS.length];

export function startTraces() {
  for (const strip of STRIPS) {
    Object.assign(strip, { value: make("b"), canvas: make("canvas") });
    const heading = make("div", {}, make("span", {}, `${strip.name}, ${strip.unit}`), strip.value);
    strip.node = make("div", { className: "strip", id: strip.name.toLowerCase() }, heading, strip.canvas);
    strip.node.style.setProperty("--colour", strip.colour);
    $("strips").append(strip.node);
  }
  $("window").addEventListener("click", () => presses++);
}

/** The stretch of the survey clock on show. Live, it ends now, so that silence leaves a blank. */
function timeSpan({ readings, base }) {
  const { status } = store;
  const firstS = Math.min(...[readings, base].map((table) => table.columns.clock_s?.[0] || Infinity));
  const ends = [readings.last("clock_s") + (status?.reading?.age_s ?? 0), base.last("clock_s") + (status?.base?.age_s ?? 0)];
  const lastS = Math.max(...ends.filter(known));
  if (!known(lastS)) return null;
  const wanted = chosenWindow()[1];
  const lengthS = known(wanted) ? wanted : Math.max(known(firstS) ? lastS - firstS : 0, 60);
  const backS = store.mode === "view" ? (1 - $("scroll").value) * Math.max(lastS - firstS - lengthS, 0) : 0;
  return { startS: lastS - backS - lengthS, endS: lastS - backS, lengthS };
}

function usualStepS(table, row) {
  const times = table.columns.clock_s.subarray(Math.max(row - 10, 0), row);
  const steps = times.subarray(1).map((time, at) => time - times[at]).sort();
  return steps[steps.length >> 1] ?? Infinity;
}

/** Reduce the rows to at most two points a pixel. `moves` marks the points that follow a break. */
function reduce(table, column, bad, span, width) {
  const { clock_s: times, flags, [column]: values } = table.columns;
  const [first, end] = [Math.max(table.rowAt(span.startS) - 1, 0), Math.min(table.rowAt(span.endS) + 1, table.length)];
  const scale = width / span.lengthS;
  const gapPx = Math.max(5 * usualStepS(table, end) * scale, 2);
  const found = { points: [], flagged: [], low: Infinity, high: -Infinity };
  let [point, broken] = [null, true];
  for (let row = first; row < end; row++) {
    const [x, value] = [(times[row] - span.startS) * scale, values[row]];
    if (flags[row] & bad) {
      if (!(x - found.flagged.at(-1) < 9)) found.flagged.push(x);
      broken = true;
    } else if (!known(value)) {
      broken = true;
    } else {
      if (point && x - point.x < 1) {
        point.low = Math.min(point.low, value);
        point.high = Math.max(point.high, value);
        point.last = value;
      } else {
        point = { x, low: value, high: value, last: value, moves: broken || x - point.x > gapPx };
        found.points.push(point);
      }
      broken = false;
      found.low = Math.min(found.low, value);
      found.high = Math.max(found.high, value);
    }
  }
  return found;
}

function ticks(span, width, offsetS) {
  const wanted = (span.lengthS * 85) / width;
  const stepS = TICKS_S.find((step) => step >= wanted) ?? 86400 * Math.ceil(wanted / 86400);
  const found = [];
  for (let utcS = Math.ceil((span.startS + offsetS) / stepS) * stepS; utcS <= span.endS + offsetS; utcS += stepS) {
    const text = stepS >= 86400 ? new Date(utcS * 1000).toJSON()?.slice(5, 10) : timeOfDay(utcS).slice(0, stepS < 60 ? 8 : 5);
    found.push({ x: ((utcS - offsetS - span.startS) / span.lengthS) * width, text });
  }
  return found;
}

function drawCurve({ pen, width, height }, colour, { points, flagged, low, high }) {
  const [middle, reach] = [(low + high) / 2, Math.max(high - low, MIN_SPAN)];
  const y = (value) => height / 2 - ((value - middle) / reach) * (height - 2 * PAD);
  pen.beginPath();
  for (const point of points) {
    if (point.moves) pen.moveTo(point.x - 1, y(point.last));
    if (point.low < point.high) for (const value of [point.low, point.high]) pen.lineTo(point.x, y(value));
    pen.lineTo(point.x, y(point.last));
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: 2, lineCap: "round", lineJoin: "bevel" });
  pen.stroke();
  pen.fillStyle = "#c00d0d";
  for (const x of flagged) pen.fillText("✕", x - 5, height - 4);
  pen.lineJoin = "round";
  if (points.length && width > 0) {
    const digits = reach < 20 ? 1 : 0;
    label(pen, fixed(middle + reach / 2, digits), 3, PAD + 2);
    label(pen, fixed(middle - reach / 2, digits), 3, height - PAD - 1);
  }
}

/** Draw a strip, and return its number. */
function drawStrip(strip, sheet, span, marks) {
  const table = sheet[strip.table];
  const canvas = surface(strip.canvas);
  canvas.pen.fillStyle = "#d3d9de";
  for (const { x } of marks) canvas.pen.fillRect(Math.round(x), 0, 1, canvas.height);
  if (!table.length) return NaN;
  const { bad_value: badValue, flags } = store.constants;
  const bad = badValue | (strip.column === "gradient_nt_m" ? flags.upper_bad : 0);
  drawCurve(canvas, strip.colour, reduce(table, strip.column, bad, span, canvas.width));

  // The number is the newest reading's, and goes as soon as that is overdue.
  const row = Math.min(table.rowAt(span.endS), table.length - 1);
  const overdueS = Math.max(2 * (store.status?.speed ?? 1), 3 * usualStepS(table, row + 1));
  const current = store.mode === "view" || (store.status && span.endS - table.columns.clock_s[row] <= overdueS);
  const sound = current && !(table.columns.flags[row] & bad);
  return sound ? table.columns[strip.column][row] : NaN;
}

/** The time axis, and over it the lines that were walked and the marks. */
function drawAxis(sheet, span, marks) {
  const { pen, width } = surface($("time-axis"));
  const x = (clockS) => Math.max(0, Math.min(width, ((clockS - span.startS) / span.lengthS) * width));
  for (const { clock_s: startS, body } of sheet.records("line")) {
    const [left, right] = [x(startS), x(startS + (body.duration_s ?? Infinity))];
    pen.fillStyle = body.superseded ? "#d3d9de" : "#bcd3f7";
    pen.fillRect(left, 2, right - left, 20);
    const text = `${body.name}${body.superseded ? " (redone)" : ""}`;
    if (right - left > 12 && right - left > pen.measureText(text).width + 4) label(pen, text, (left + right) / 2, 13, "center");
  }
  pen.fillStyle = INK;
  for (const { clock_s: clockS } of span.lengthS <= 300 ? sheet.records("mark") : []) {
    if (clockS > span.startS && clockS < span.endS) pen.fillRect(x(clockS) - 1, 2, 3, 20);
  }
  for (const mark of marks) if (mark.x > 28 && mark.x < width - 28) label(pen, mark.text, mark.x, 35, "center");
}

export function drawTraces() {
  const { sheet } = store;
  set("window", { text: `↔ ${chosenWindow()[0]}` });
  set("scroll", { hidden: store.mode !== "view", disabled: !known(chosenWindow()[1]) });
  // A strip with nothing to show gives its room to the others.
  const hasBase = sheet.base.count > 0 || sheet.settings.base;
  const wanted = [true, hasBase, sheet.has.has("gradient_nt_m"), hasBase];
  STRIPS.forEach((strip, at) => set(strip.node, { hidden: !wanted[at] }));
  const [span, { clientWidth, clientHeight }] = [timeSpan(sheet), STRIPS[0].canvas];
  const state = [store.epoch, store.link, Boolean(store.status), sheet.name, sheet.readings.version, sheet.base.version, sheet.recordVersion];
  if (!changed($("traces"), state, span, clientWidth, clientHeight)) return;
  const marks = span ? ticks(span, clientWidth, sheet.offset_s) : [];
  const values = STRIPS.map((strip) => (span && !strip.node.hidden ? drawStrip(strip, sheet, span, marks) : NaN));
  if (span) drawAxis(sheet, span, marks);
  // The text comes last, or each canvas would make the browser lay the page out again.
  STRIPS.forEach((strip, at) => set(strip.value, { text: fixed(values[at], 2) }));
}
