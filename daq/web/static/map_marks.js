// What is drawn over the map's colours: the plan, gaps, flags, notes, the walker and the scale.

import { INK, label } from "./dom.js";
import { known, roundBelow } from "./format.js";
import { store } from "./store.js";

const ACTION = "#0a45a8";

/** A place on a planned line, as `LineGrid.to_map` gives it. */
export function onGrid({ plan, corner_x_m: x, corner_y_m: y, map_bearing_rad: bearing }, line, alongM) {
  const rightM = (plan.side === "right" ? 1 : -1) * (line - 1) * plan.spacing_m;
  const [sin, cos] = [Math.sin(bearing), Math.cos(bearing)];
  return [x + alongM * sin + rightM * cos, y + alongM * cos - rightM * sin];
}

/** Stroke pairs of screen points, with a white rim if asked. */
function strokes(pen, pairs, { colour, width, dash = [], rim = false }) {
  pen.beginPath();
  for (const [from, to] of pairs) {
    pen.moveTo(...from);
    pen.lineTo(...to);
  }
  if (rim) Object.assign(pen, { strokeStyle: "#fff", lineWidth: width + 3 }).stroke();
  pen.setLineDash(dash);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
  pen.setLineDash([]);
}

function shape(pen, [x, y], angle, corners, colour) {
  const [sin, cos] = [Math.sin(angle), Math.cos(angle)];
  pen.beginPath();
  for (const [right, ahead] of corners) pen.lineTo(x + right * cos + ahead * sin, y + right * sin - ahead * cos);
  pen.closePath();
  Object.assign(pen, { strokeStyle: "#fff", lineWidth: 4, fillStyle: colour }).stroke();
  pen.fill();
}

const stretch = (view, grid, line, fromM = 0, toM = grid.plan.length_m) =>
  [fromM, toM].map((alongM) => view.toScreen(...onGrid(grid, line, alongM)));

/** Line 1, and then round numbers that lie at least so many pixels apart. */
function someLines(view, { plan }, apartPx) {
  const step = Math.max(1, roundBelow((2.5 * apartPx) / (plan.spacing_m * view.pxPerM)));
  return [1, ...Array.from({ length: Math.floor(plan.lines / step) }, (_, k) => (k + 1) * step).filter((line) => line > 2 || line * step === 2)];
}

/** The planned lines go under the colours, so that they show what is left to walk. */
export function drawPlan(pen, view, grid) {
  const shown = [...someLines(view, grid, 4), grid.plan.lines].map((line) => stretch(view, grid, line));
  strokes(pen, shown, { colour: "#7b8791", width: 1 });
}

export function drawLineNumbers(pen, view, grid) {
  for (const line of someLines(view, grid, 28)) {
    label(pen, line, ...view.toScreen(...onGrid(grid, line, -13 / view.pxPerM)), "center");
  }
}

export function drawSymbols(pen, view, { bad, doubt, aside }) {
  const places = (symbols) => [...symbols.values()].map((place) => view.toScreen(...place));
  pen.fillStyle = "#5d6a74";
  for (const [x, y] of places(aside)) pen.fillRect(x - 1, y - 1, 2, 2);
  pen.beginPath();
  for (const [x, y] of places(doubt)) {
    pen.moveTo(x + 2.5, y);
    pen.arc(x, y, 2.5, 0, 2 * Math.PI);
  }
  Object.assign(pen, { strokeStyle: INK, lineWidth: 1.2 }).stroke();
  const crosses = places(bad).flatMap(([x, y]) => [[[x - 4, y - 4], [x + 4, y + 4]], [[x - 4, y + 4], [x + 4, y - 4]]]);
  strokes(pen, crosses, { colour: "#000", width: 2, rim: true });
}

export function drawGaps(pen, view, { grid, review }) {
  const gaps = (grid && review.gaps) || [];
  const pairs = gaps.map((gap) => stretch(view, grid, gap.line, gap.from_m, gap.to_m));
  strokes(pen, pairs, { colour: "#c4009f", width: 5, dash: [6, 3], rim: true });
}

export function drawRecords(pen, view, sheet) {
  const placed = (...kinds) => kinds.flatMap((kind) => sheet.records(kind)).map(({ body }) => body).filter((body) => known(body.x_m));
  for (const note of placed("note")) {
    shape(pen, view.toScreen(note.x_m, note.y_m), 0, [[-1, 0], [-1, 18], [13, 13], [1.5, 8], [1.5, 0]], INK);
  }
  for (const { x_m: x, y_m: y, station } of placed("sounding", "pulse")) {
    const [left, top] = view.toScreen(x, y);
    shape(pen, [left, top], 0, [[0, 8], [8, 0], [0, -8], [-8, 0]], "#096b2e");
    label(pen, String(station).slice(0, 12), left - 11, top, "right");
  }
}

/** The line to walk, with an arrow at its end. */
export function drawNextLine(pen, view, grid, { line }) {
  const ends = stretch(view, grid, line);
  const back = grid.plan.zigzag && line % 2 === 0;
  strokes(pen, [ends], { colour: ACTION, width: 2, rim: true });
  shape(pen, ends[back ? 0 : 1], grid.map_bearing_rad + back * Math.PI, [[0, 4], [6, -8], [-6, -8]], ACTION);
}

export function drawWalker(pen, view, sheet) {
  const fix = store.statusOf(sheet)?.fix;
  if (!known(fix?.x_m)) return;
  const [x, y] = view.toScreen(fix.x_m, fix.y_m);
  for (const [radius, colour] of [[11, "#fff"], [9, INK], [5.5, "#fff"], [3.5, ACTION]]) {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: colour }).fill();
  }
  if (store.mode === "hub") label(pen, sheet.name.slice(0, 20), x + 14, y);
}

export function drawProfileLine(pen, view, { start, end, body }) {
  const ends = [start, end ?? start].map((place) => view.toScreen(...place));
  strokes(pen, [ends], { colour: "#000", width: 3, rim: true });
  ends.slice(0, end ? 2 : 1).forEach(([x, y], at) => {
    shape(pen, [x, y], 0, [[-5, -5], [-5, 5], [5, 5], [5, -5]], "#000");
    label(pen, "AB"[at], x, y - 16, "center");
  });
  if (body) shape(pen, view.toScreen(...body), 0, [[0, 9], [9, 0], [0, -9], [-9, 0]], "#000");
}

export function drawScale(pen, view, { north }) {
  const lengthM = roundBelow(Math.min(110, view.width / 5) / view.pxPerM);
  const [left, right, y] = [10, 10 + lengthM * view.pxPerM, view.height - 10];
  const bar = [[[left, y], [right, y]], [[left, y + 1.5], [left, y - 7]], [[right, y + 1.5], [right, y - 7]]];
  strokes(pen, bar, { colour: INK, width: 3, rim: true });
  label(pen, lengthM >= 1000 ? `${lengthM / 1000} km` : `${Number(lengthM.toPrecision(1))} m`, (left + right) / 2, y - 13, "center");
  // On a very low map it would lie under the buttons.
  if (north && view.height > 180) {
    shape(pen, [18, y - 46], 0, [[0, 13], [7, -8], [0, -3], [-7, -8]], INK);
    label(pen, "N", 34, y - 44, "center");
  }
}
