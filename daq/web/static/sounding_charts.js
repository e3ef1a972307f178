// The charts of one sounding, and of the section along its line.

import { BLUE, RUST, axis, curve, dots, logAxis, plain } from "./charts.js";
import { known } from "./format.js";

const RHO = "Ω·m";
const SECTION_ROWS = 60;
const scaled = (values, factor) => values?.map((value) => (known(value) ? value * factor : null));
const sizes = (values) => values?.map((value) => (known(value) ? Math.abs(value) : null));

/** Values of either sign on a logarithmic axis: hollow marks are the negative ones. */
function signed(x, values = [], errors) {
  const of = (sign) => values.map((value) => (sign * value > 0 ? sign * value : null));
  return [dots("+", x, of(1), errors), dots("−", x, of(-1), errors, { symbol: "circle-open" })];
}

function loopCharts({ apparent = {} }) {
  const { frequency_hz: hz = [] } = apparent;
  const xaxis = () => logAxis("Frequency, Hz", hz);
  const change = (title, unit, factor, ...columns) => {
    const [values = [], errors, fitted] = columns.map((name) => scaled(apparent[name], factor));
    const model = curve("model", hz, fitted);
    if (unit === "µH") return { title, traces: [dots("data", hz, values, errors), model], xaxis: xaxis(), yaxis: axis(unit, { zeroline: true }) };
    return { title, traces: [...signed(hz, values, errors), model], xaxis: xaxis(), yaxis: logAxis(unit, sizes(values), { exponentformat: "power" }) };
  };
  const [ofR = [], ofL = []] = [apparent.apparent_ohm_m, apparent.apparent_l_ohm_m];
  const traces = [
    dots("ΔR", hz, ofR, apparent.apparent_error_ohm_m),
    dots("ΔL", hz, ofL, apparent.apparent_l_error_ohm_m, { colour: RUST, symbol: "square-open" }),
  ];
  return [
    change("ΔR", "Ω", 1, "delta_r_ohm", "delta_r_error_ohm", "predicted_delta_r_ohm"),
    change("ΔL", "µH", 1e6, "delta_l_h", "delta_l_error_h", "predicted_delta_l_h"),
    { title: "Apparent ρ", traces, xaxis: xaxis(), yaxis: logAxis(RHO, [...ofR, ...ofL]) },
  ];
}

function pulseCharts({ gates = {}, curve: offsets = {}, extremum_s: extremumS }) {
  const { time_s: times = [], dbz_dt_t_s: rates = [], apparent_ohm_m: late = [], flags = [] } = gates;
  const { offset_m: apart = [], rho_t_ohm_m: rho = [] } = offsets;
  const sound = (values) => values.map((value, at) => (flags[at] ? null : value));
  const flagged = sizes(rates).map((value, at) => (flags[at] ? value : null));
  const xaxis = () => logAxis("Time, s", times);
  const extremum = { type: "line", x0: extremumS, x1: extremumS, yref: "paper", y0: 0, y1: 1, line: { color: RUST, width: 2, dash: "dot" } };
  const transient = [
    dots("", times, flagged, null, { colour: "#7b8791", symbol: "x-thin-open" }),
    ...signed(times, sound(rates), gates.error_t_s),
    curve("", times, sizes(gates.predicted_t_s)),
  ];
  const ofOffset = { ...dots("", apart, rho, offsets.rho_t_error_ohm_m), mode: "lines+markers" };
  return [
    { title: "dBz/dt", traces: transient, xaxis: xaxis(), yaxis: logAxis("T/s per A·m²", sizes(rates), { exponentformat: "power" }), shapes: known(extremumS) ? [extremum] : [] },
    { title: "Late-time apparent ρ", traces: [dots("", times, sound(late))], xaxis: xaxis(), yaxis: logAxis(RHO, sound(late)) },
    { title: "ρ<sub>T</sub> against offset", traces: [ofOffset], xaxis: logAxis("Offset, m", apart), yaxis: logAxis(RHO, rho) },
  ];
}

export function tops({ thickness_m: thicknesses }) {
  let depthM = 0;
  return [0, ...thicknesses.map((thickness) => (depthM += thickness))];
}

function staircase(name, model, bottomM, line) {
  const edges = [...tops(model), Math.max(bottomM, tops(model).at(-1))];
  const layers = model.resistivity_ohm_m;
  return curve(name, layers.flatMap((rho) => [rho, rho]), layers.flatMap((_, at) => edges.slice(at, at + 2)), line);
}

function modelChart({ model, smooth }) {
  const seenM = model?.doi_m ?? smooth?.doi_m ?? 50;
  const bottomM = 1.15 * Math.max(seenM, model ? tops(model).at(-1) : 0, 1);
  const traces = [
    smooth && staircase("smooth", smooth, bottomM, { color: RUST, width: 1.5 }),
    model && staircase("layers", model, bottomM, { color: BLUE, width: 3.5 }),
  ].filter(Boolean);
  // Under the depth of investigation, the data say nothing.
  const unseen = { type: "rect", xref: "paper", x0: 0, x1: 1, y0: seenM, y1: bottomM, fillcolor: "rgba(90,100,110,0.25)", line: { width: 0 } };
  const xaxis = logAxis(RHO, traces.flatMap((trace) => trace.x));
  return { title: "Model", traces, xaxis, yaxis: axis("Depth, m", { range: [bottomM, 0] }), shapes: model ? [unseen] : [] };
}

/** A column a station, each from its newest model and only as deep as that can see. */
function sectionChart(chosen, bodies) {
  const modelled = bodies.filter((body) => body.line === chosen.line && (body.smooth ?? body.model));
  const stations = [...new Map(modelled.map((body) => [body.distance_m, body])).values()].sort((a, b) => a.distance_m - b.distance_m);
  const models = stations.map((body) => body.smooth ?? body.model);
  const bottomM = Math.max(1, ...models.map((model) => model.doi_m ?? 0));
  const depths = Array.from({ length: SECTION_ROWS }, (_, row) => ((row + 0.5) * bottomM) / SECTION_ROWS);
  const powerAt = (model, depthM) =>
    depthM > model.doi_m ? null : Math.log10(model.resistivity_ohm_m[tops(model).findLastIndex((top) => top <= depthM)]);
  const z = depths.map((depthM) => models.map((model) => powerAt(model, depthM)));
  const [low, high] = logAxis(RHO, z.flat().filter(known).map((power) => 10 ** power)).range;
  const rounds = [0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000, 10000, 100000];
  const colorbar = { tickvals: rounds.map(Math.log10), ticktext: rounds.map(String), thickness: 14, ypad: 0, xpad: 4 };
  const x = stations.map((body) => body.distance_m);
  const heatmap = { type: "heatmap", x, y: depths, z, zmin: low, zmax: high, colorscale: "Viridis", xgap: 2, colorbar };
  const names = stations.map((body) => `${body.station === chosen.station ? "▲ " : ""}${plain(String(body.station).slice(0, 12))}`);
  const ticks = x.length <= 8 && { tickvals: x, ticktext: x.map((at, k) => `${names[k]}<br>${Math.round(at)} m`) };
  return {
    title: `Section${chosen.line ? ` along line ${plain(chosen.line)}` : ""}, ${RHO}`,
    traces: x.length ? [heatmap] : [],
    xaxis: axis(ticks ? "" : "Distance, m", { showgrid: false, ...ticks }),
    yaxis: axis("Depth, m", { range: [x.length ? bottomM : 50, 0], showgrid: false }),
  };
}

/** Five charts: three of the data, the model, and the section through all of `bodies`. */
export function soundingCharts({ kind, body }, bodies) {
  return [...(kind === "pulse" ? pulseCharts : loopCharts)(body), modelChart(body), sectionChart(body, bodies)];
}
