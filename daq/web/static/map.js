// The map. Its colours are worked out now and then; what lies over them is drawn more often.

import { $, changed, set, surface, toast } from "./dom.js";
import { count, fixed, joined, known, timeOfDay } from "./format.js";
import * as marks from "./map_marks.js";
import { PALETTE, rasterise, survey } from "./map_raster.js";
import { View, listen } from "./map_view.js";
import { profile } from "./profile.js";
import { flagNames, store } from "./store.js";

const UNITS = { corrected_nt: "nT", gradient_nt_m: "nT/m", field_nt: "nT" };
/** The colours rest at least this long, and ten times as long as they took. */
const REST_MS = 400;
/** A tap finds what lies within this distance. */
const NEAR_PX = 24;

const view = new View();
let chosenLayer = null;
let raster = null;
let scale = {};
let nextRasterMs = 0;
let redraw, settling;

const layer = () => [chosenLayer, ...Object.keys(UNITS)].find((name) => store.sheet.has.has(name)) ?? "field_nt";

/** The chosen crew's sheet, then the others that share its map. A taped grid shares with none. */
function sheetsShown() {
  const { sheet } = store;
  return [sheet, ...[...store.sheets.values()].filter((other) => other !== sheet && sheet.crs && other.crs === sheet.crs)];
}

function handled(change) {
  return (event) => {
    change(event);
    nextRasterMs = Math.min(nextRasterMs, performance.now() + 30);
    redraw();
    clearTimeout(settling);
    settling = setTimeout(redraw, 40);
  };
}

/** A press on the layer that is on show steps to the next. */
function chooseLayer({ target: { dataset } }) {
  const names = Object.keys(UNITS).filter((name) => store.sheet.has.has(name));
  chosenLayer = dataset.layer === layer() ? names[(names.indexOf(layer()) + 1) % names.length] : (dataset.layer ?? chosenLayer);
}

export function startMap(requestDraw) {
  redraw = requestDraw;
  $("colour-bar").getContext("2d").putImageData(new ImageData(PALETTE, 256, 1), 0, 0);
  $("layers").addEventListener("click", handled(chooseLayer));
  const zoom = (factor) => () => {
    if (view.mode === "all") view.mode = "follow";
    view.zoom(factor);
  };
  $("zoom-in").addEventListener("click", handled(zoom(1.6)));
  $("zoom-out").addEventListener("click", handled(zoom(1 / 1.6)));
  $("zoom-fit").addEventListener("click", handled(() => Object.assign(view, { mode: "all", pxPerM: 1e-3 })));
  listen($("map-canvas"), view, {
    tap: (place) => profile.tap(place) || tellOf(place),
    drag: (from, to, finished) => profile.drag(from, to, finished),
    moved: handled(() => {}),
  });
}

/** Say what lies under a finger: a note, or else the nearest reading. */
function tellOf([x, y]) {
  const { sheet } = store;
  let [nearest, withinM] = [null, NEAR_PX / view.pxPerM];
  const note = sheet.records("note").findLast(({ body }) => known(body.x_m) && Math.hypot(body.x_m - x, body.y_m - y) < withinM);
  if (note) return toast(`Note: ${note.body.text.slice(0, 200)}`);
  const { x_m: xs, y_m: ys, clock_s: times, flags, [layer()]: values } = sheet.readings.columns;
  for (let row = 0; row < sheet.readings.length; row++) {
    const distanceM = Math.hypot(xs[row] - x, ys[row] - y);
    if (distanceM <= withinM) [nearest, withinM] = [row, distanceM];
  }
  if (nearest === null) return;
  const line = sheet.lineAt(times[nearest]);
  const where = `${fixed(xs[nearest], 1)}, ${fixed(ys[nearest], 1, "m")}`;
  const when = timeOfDay(times[nearest] + sheet.offset_s);
  toast(joined(fixed(values[nearest], 2, UNITS[layer()]), line && `line ${line}`, where, when, ...flagNames(flags[nearest])));
}

function aim(sheets) {
  const fix = store.status?.fix;
  const here = known(fix?.x_m) ? [fix.x_m, fix.y_m] : null;
  if (view.mode === "follow" && here && !view.holds(...here, Math.min(view.width, view.height) / 6)) [view.x, view.y] = here;
  if (view.mode !== "all" || profile.drawing) return;
  const corners = sheets.flatMap(({ grid }) =>
    grid ? [1, grid.plan.lines].flatMap((line) => [0, grid.plan.length_m].map((alongM) => marks.onGrid(grid, line, alongM))) : [],
  );
  if (scale.extent) corners.push(...[0, 1].map((end) => scale.extent.map((ends) => ends[end])));
  if (!corners.length && here) corners.push(here);
  if (!corners.length) return;
  const ends = (axis) => [Math.min, Math.max].map((pick) => pick(...corners.map((corner) => corner[axis])));
  view.fit([ends(0), ends(1)], { growing: store.mode !== "view" });
}

function updateRaster(sheets, column) {
  const { sheet } = store;
  const data = [store.epoch, column, sheets.map((each) => [each.name, each.readings.version])];
  const startMs = performance.now();
  if (startMs < nextRasterMs) return;
  if (changed($("colour-key"), data)) scale = survey(sheets, column);
  aim(sheets);
  // Until there are two lines, the width of a stroke is only a guess.
  const spacingM = sheet.grid?.plan.spacing_m ?? sheet.review.spacing_m ?? Math.max(1, sheet.review.step_m ?? 1);
  if (!changed($("map"), data, view.x, view.y, view.pxPerM, view.width, view.height, spacingM)) return;
  raster = scale.extent && rasterise(sheets, column, view, scale, spacingM);
  nextRasterMs = performance.now() + Math.max(REST_MS, 10 * (performance.now() - startMs));
  if (raster) raster.madeMs = startMs;
}

function paint(sheets) {
  const { pen } = surface($("map-canvas"));
  const { sheet, status } = store;
  for (const { grid } of sheets) if (grid) marks.drawPlan(pen, view, grid);
  if (raster) {
    const cellPx = raster.cellM * view.pxPerM;
    pen.drawImage(raster.picture, ...view.toScreen(raster.west, raster.north), raster.columns * cellPx, raster.rows * cellPx);
  }
  if (sheet.grid) marks.drawLineNumbers(pen, view, sheet.grid);
  if (sheet.grid && status?.guidance) marks.drawNextLine(pen, view, sheet.grid, status.guidance);
  for (const each of sheets) marks.drawGaps(pen, view, each);
  if (raster) marks.drawSymbols(pen, view, raster.symbols);
  for (const each of sheets) marks.drawRecords(pen, view, each);
  if (profile.line) marks.drawProfileLine(pen, view, profile.line);
  for (const each of sheets) marks.drawWalker(pen, view, each);
  if (raster || sheet.grid) marks.drawScale(pen, view, { north: Boolean(sheet.crs) });
}

function drawKey(column) {
  const { sheet } = store;
  for (const button of $("layers").children) {
    const name = button.dataset.layer;
    set(button, { "aria-pressed": name === column, disabled: name !== column && !sheet.has.has(name) });
  }
  const digits = scale.high - scale.low < 20 ? 1 : 0;
  set("colour-low", { text: fixed(scale.low, digits) });
  set("colour-high", { text: fixed(scale.high, digits, UNITS[column]) });
  const gaps = sheet.review.gaps?.length;
  set("key-gaps", { hidden: !gaps });
  set($("key-gaps").lastChild, { text: count(gaps ?? 0, "gap") });
  set("key-bad", { hidden: !raster?.symbols.bad.size });
  set("key-doubt", { hidden: !raster?.symbols.doubt.size });
  set("key-thinned", { hidden: sheet.stride === 1, text: `1 in ${sheet.stride} shown` });
  const placeable = sheet.settings.gnss || sheet.grid || store.mode !== "live";
  const empty = placeable ? "No readings with a position yet." : "With no GNSS, plan a grid to get a map.";
  const hint = profile.hint ?? (raster ? "" : empty);
  set("map-hint", { hidden: !hint, text: hint });
  set("draw-profile", { "aria-pressed": profile.drawing, disabled: !raster || store.link !== "up" });
  $("map").classList.toggle("drawing", profile.drawing);
}

export function drawMap() {
  const { clientWidth: width, clientHeight: height } = $("map-canvas");
  if (!width || !height) return;
  if (width !== view.width || height !== view.height) nextRasterMs = 0;
  Object.assign(view, { width, height });
  const [sheets, column] = [sheetsShown(), layer()];
  // While a long survey loads, drawing each part would only hold up the next.
  if (!store.behind || store.catchingUp) updateRaster(sheets, column);
  drawKey(column);
  const moving = sheets.map((sheet) => {
    const fix = store.statusOf(sheet)?.fix;
    return [sheet.recordVersion, sheet.review.gaps, sheet.grid, fix && view.toScreen(fix.x_m, fix.y_m).map(Math.round)];
  });
  const seen = [view.x, view.y, view.pxPerM, width, height];
  if (changed($("map-canvas"), raster?.madeMs, seen, moving, profile.line, store.status?.guidance?.line)) paint(sheets);
  if (!store.behind) set("map", { "aria-busy": false });
}
