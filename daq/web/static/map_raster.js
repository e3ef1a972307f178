// Readings to a picture: binned into cells, then spread far enough to close up neighbouring lines
// and no further, so that ground that was missed stays blank.

import { known } from "./format.js";
import { store } from "./store.js";

// Blue through pale yellow to red: no white, which is for unsurveyed ground, and no green.
const STOPS = [[33, 42, 130], [62, 112, 180], [135, 187, 218], [250, 244, 190], [253, 174, 97], [222, 66, 44], [140, 0, 32]];
export const PALETTE = new Uint8ClampedArray(256 * 4).map((_, at) => {
  const place = ((at >> 2) / 255.001) * (STOPS.length - 1);
  const [below, above] = [STOPS[Math.floor(place)], STOPS[Math.floor(place) + 1]];
  return at % 4 === 3 ? 255 : below[at % 4] + (place % 1) * (above[at % 4] - below[at % 4]);
});
const COLOURS = new Uint32Array(PALETTE.buffer);
const GAP_COLOUR = new Uint32Array(new Uint8Array([196, 0, 159, 255]).buffer)[0];

const SAMPLES = 3000;
const SPOT_M = 0.25;
/** The share of readings that may lie off the colour scale, at each end. */
const CLIPPED = 0.025;
/** How far a reading is spread, in line spacings. */
const REACH = 0.75;
/** Flagged readings get one symbol to a square of this many pixels. */
const SYMBOL_PX = 9;

const picture = document.createElement("canvas");

function masks(column) {
  const { bad_value: bad, set_aside: aside, flags } = store.constants;
  const ofBase = flags.no_base | flags.base_gap | flags.base_unsteady;
  return {
    aside,
    bad: bad | (column === "gradient_nt_m" ? flags.upper_bad : 0),
    doubt: flags.poor_fix | (column === "corrected_nt" ? ofBase : 0),
  };
}

/** Crews have their own datums, and the map takes the first one's. */
const shiftOf = (sheet, sheets, column) =>
  column === "corrected_nt" && known(sheet.datum_nt) && known(sheets[0].datum_nt) ? sheets[0].datum_nt - sheet.datum_nt : 0;

const quantile = (sorted, share) => sorted[Math.round(share * (sorted.length - 1))];

/** The least and greatest, leaving out any wild fix far from all the rest. */
function robustEnds(sorted) {
  const [low, high] = [quantile(sorted, 0.01), quantile(sorted, 0.99)];
  const reach = Math.max(high - low, 10);
  return [sorted.find((value) => value >= low - reach), sorted.findLast((value) => value <= high + reach)];
}

/** The readings' extent, and a colour scale about their median that no spike can stretch. */
export function survey(sheets, column) {
  const { bad, aside } = masks(column);
  const total = sheets.reduce((sum, sheet) => sum + sheet.readings.length, 0);
  // An irrational stride cannot fall into step with the lines.
  const stride = Math.max(1, (total / SAMPLES) * Math.SQRT1_2);
  const sample = [];
  for (const sheet of sheets) {
    const { x_m: xs, y_m: ys, flags, [column]: values } = sheet.readings.columns;
    const shift = shiftOf(sheet, sheets, column);
    for (let at = 0; at < sheet.readings.length; at += stride) {
      const row = Math.floor(at);
      if (known(xs[row] + ys[row])) sample.push([xs[row], ys[row], flags[row] & (bad | aside) ? NaN : values[row] + shift]);
    }
  }
  // One to a spot, or a long stand would count for more than the ground that was walked.
  const spots = [...new Map(sample.map((each) => [`${Math.round(each[0] / SPOT_M)} ${Math.round(each[1] / SPOT_M)}`, each])).values()];
  const [xs, ys, values] = [0, 1, 2].map((at) => Float64Array.from(spots, (each) => each[at]).filter(known).sort());
  const middle = quantile(values, 0.5);
  const reach = Math.max(middle - quantile(values, CLIPPED), quantile(values, 1 - CLIPPED) - middle, 0.5);
  return { extent: xs.length ? [robustEnds(xs), robustEnds(ys)] : null, low: middle - reach, high: middle + reach };
}

function bin(sheets, column, frame, { low, high }, symbolM) {
  const { west, north, cellM, columns, rows } = frame;
  const { bad, aside, doubt } = masks(column);
  const [sums, counts] = [0, 0].map(() => new Float32Array(columns * rows));
  const symbols = { bad: new Map(), doubt: new Map(), aside: new Map() };
  for (const sheet of sheets) {
    const { x_m: xs, y_m: ys, flags, [column]: values } = sheet.readings.columns;
    const [zero, length] = [low - shiftOf(sheet, sheets, column), sheet.readings.length];
    for (let row = 0; row < length; row++) {
      const across = (xs[row] - west) / cellM;
      const down = (north - ys[row]) / cellM;
      if (!(across >= 0 && across < columns && down >= 0 && down < rows)) continue;
      const bits = flags[row];
      if (bits & (bad | aside | doubt)) {
        const kind = bits & aside ? symbols.aside : bits & bad ? symbols.bad : symbols.doubt;
        const key = Math.floor(xs[row] / symbolM) * 4099 + Math.floor(ys[row] / symbolM);
        if (!kind.has(key)) kind.set(key, [xs[row], ys[row]]);
      }
      const shade = (values[row] - zero) / (high - low);
      if (!(bits & (bad | aside)) && shade === shade) {
        // Clipped first, so that one piece of steel does not flood its neighbours.
        const cell = Math.floor(down) * columns + Math.floor(across);
        sums[cell] += Math.max(-0.25, Math.min(1.25, shade));
        counts[cell]++;
      }
    }
  }
  return { sums, counts, symbols };
}

function spread({ sums, counts }, { columns, rows }, reach) {
  const whole = Math.floor(reach);
  const [offsets, weights] = [[], []];
  for (let down = -whole; down <= whole; down++) {
    for (let across = -whole; across <= whole; across++) {
      const distance = Math.hypot(across, down) / reach;
      if (distance > 1) continue;
      offsets.push(down * columns + across);
      weights.push(1 / (0.02 + distance ** 2) - 1 / 1.03);
    }
  }
  const [total, weight] = [0, 0].map(() => new Float32Array(sums.length));
  for (let down = whole; down < rows - whole; down++) {
    for (let cell = down * columns + whole; cell < (down + 1) * columns - whole; cell++) {
      if (!counts[cell]) continue;
      const mean = sums[cell] / counts[cell];
      for (let k = 0; k < offsets.length; k++) {
        total[cell + offsets[k]] += weights[k] * mean;
        weight[cell + offsets[k]] += weights[k];
      }
    }
  }
  return { total, weight };
}

/** With no plan to go by: hatch the blanks that have readings close by on both sides. */
function hatchHoles(pixels, weight, { columns, rows }, widest) {
  const aside = Math.ceil(widest / 4);
  for (const [lanes, length, laneStep, step] of [[rows, columns, columns, 1], [columns, rows, 1, columns]]) {
    for (let lane = 0; lane < lanes; lane++) {
      for (let at = 0, covered = -Infinity; at < length; at++) {
        if (!weight[lane * laneStep + at * step]) continue;
        for (let hole = covered + 1; at - covered > 2 && at - covered <= widest && hole < at; hole++) {
          const cell = lane * laneStep + hole * step;
          // A notch in the survey's rim is no hole: it does not go on either way.
          if ((lane + hole) % 3 === 0 && !weight[cell - aside * laneStep] && !weight[cell + aside * laneStep]) pixels[cell] = GAP_COLOUR;
        }
        covered = at;
      }
    }
  }
}

/** Draw what lies in a view. The cells are tied to the ground, so that the picture holds still. */
export function rasterise(sheets, column, view, scale, spacingM) {
  const cellM = Math.max(2 / view.pxPerM, spacingM / 10);
  const reach = Math.max((REACH * spacingM) / cellM, 1);
  const margin = Math.ceil(2 * reach) + 1;
  const [columns, rows] = [view.width, view.height].map((px) => Math.ceil(px / view.pxPerM / cellM) + 2 * margin);
  const [left, top] = view.toWorld(0, 0);
  const [west, north] = [(Math.floor(left / cellM) - margin) * cellM, (Math.ceil(top / cellM) + margin) * cellM];
  const frame = { west, north, cellM, columns, rows };
  const bins = bin(sheets, column, frame, scale, SYMBOL_PX / view.pxPerM);
  const { total, weight } = spread(bins, frame, reach);
  const image = new ImageData(columns, rows);
  const pixels = new Uint32Array(image.data.buffer);
  for (let cell = 0; cell < pixels.length; cell++) {
    if (weight[cell]) pixels[cell] = COLOURS[Math.max(0, Math.min(255, Math.floor((256 * total[cell]) / weight[cell])))];
  }
  if (!sheets[0].grid) hatchHoles(pixels, weight, frame, (2 * spacingM) / cellM);
  if (picture.width !== columns || picture.height !== rows) Object.assign(picture, { width: columns, height: rows });
  picture.getContext("2d").putImageData(image, 0, 0);
  return { ...frame, picture, symbols: bins.symbols };
}
