// The soundings' pane. It follows the newest one, unless the crew has picked another.

import { plot } from "./charts.js";
import { $, changed, make, set, toast } from "./dom.js";
import { figures, fixed, joined, known, range, withError } from "./format.js";
import { soundingCharts, tops } from "./sounding_charts.js";
import { byTime, store } from "./store.js";

const SECTION_TYPES = {
  uniform: "uniform ground",
  rising: "two layers, the lower more resistive",
  falling: "two layers, the lower more conductive",
  A: "type A: resistivity rises with depth",
  Q: "type Q: resistivity falls with depth",
  H: "type H: a conductive middle layer",
  K: "type K: a resistive middle layer",
};
/** The charts rest between redraws, for this many times as long as the last one took. */
const REST = 4;

let picked = null;
let nextPlotMs = 0;

const idOf = ({ kind, key }) => `${kind} ${key}`;
export const soundingsOf = (sheet) => [...sheet.records("sounding"), ...sheet.records("pulse")].sort(byTime);
export const followNewest = () => (picked = null);

export function startSoundings() {
  const choice = $("sounding-choice");
  const pick = (index) => (picked = index >= choice.length - 1 ? null : choice.options[Math.max(index, 0)].value);
  choice.addEventListener("change", () => pick(choice.selectedIndex));
  $("sounding-before").addEventListener("click", () => pick(choice.selectedIndex - 1));
  $("sounding-after").addEventListener("click", () => pick(choice.selectedIndex + 1));
}

function modelTable(model) {
  const cell = (value, interval) => make("td", {}, make("b", {}, figures(value, 3)), make("small", {}, range(interval)));
  const rows = model.resistivity_ohm_m.map((rho, at) =>
    make(
      "tr",
      {},
      make("td", {}, figures(tops(model)[at], 3)),
      cell(rho, model.resistivity_interval_ohm_m?.[at]),
      at < model.thickness_m.length ? cell(model.thickness_m[at], model.thickness_interval_m?.[at]) : make("td"),
    ),
  );
  return make("table", {}, make("tr", {}, ["Top, m", "ρ, Ω·m", "Thick, m"].map((text) => make("th", {}, text))), rows);
}

function facts({ kind, body }) {
  const { model, apparent_ohm_m: rho, apparent_error_ohm_m: error } = body;
  const what =
    kind === "pulse"
      ? ["ρ", make("sub", {}, "T"), ` at ${body.offset_m} m`]
      : `Apparent ρ at ${figures(body.apparent_frequency_hz / 1000, 3, "kHz")}`;
  const fit = model && joined(`Misfit ${fixed(model.misfit, 2)}`, `sees ${figures(model.doi_m, 2, "m")} deep`, model.joint && "joint");
  const warnings = new Set([...(body.warnings ?? []), ...(model?.warnings ?? [])]);
  return [
    body.state === "running" && make("progress", { value: body.progress }),
    body.state !== "running" && body.state !== "done" && make("p", { className: "error" }, body.problem ?? `It was ${body.state}.`),
    known(rho) && make("p", {}, what, make("br"), make("b", { className: "large" }, withError(rho, error), " Ω·m")),
    body.section_type && make("p", {}, "Section: ", make("b", {}, SECTION_TYPES[body.section_type] ?? body.section_type)),
    model && modelTable(model),
    model && make("p", {}, fit, make("br"), make("small", {}, "Ranges are 90 %. A misfit near 1 is good.")),
    ...[...warnings].map((text) => make("p", { className: "caution" }, text)),
  ].filter(Boolean);
}

/** While a further offset is measured, its station keeps the model that it has. */
function withModel(record, all) {
  const { model, station, line } = record.body;
  if (model || record.kind !== "pulse") return record;
  const earlier = all.findLast(({ body }) => body.model && body.station === station && body.line === line)?.body;
  return { ...record, body: { ...record.body, model: earlier?.model, smooth: earlier?.smooth } };
}

async function drawCharts(record, all) {
  const [startMs, nodes] = [performance.now(), $("sounding-charts").children];
  nextPlotMs = Infinity;
  try {
    for (const [at, chart] of soundingCharts(record, all.map(({ body }) => body)).entries()) {
      if (!changed(nodes[at], chart, nodes[at].clientWidth, nodes[at].clientHeight)) continue;
      await plot(nodes[at], chart);
      // Between charts the page gets to show an alarm.
      await new Promise((resolve) => setTimeout(resolve));
    }
  } catch (error) {
    toast(error.message, { error: true });
  }
  nextPlotMs = performance.now() + Math.min(REST * (performance.now() - startMs), record.body.state === "running" ? 1500 : 0);
}

export function drawSoundings() {
  const all = soundingsOf(store.sheet);
  const record = all.find((each) => idOf(each) === picked) ?? all.at(-1);
  const [choice, charts] = [$("sounding-choice"), $("sounding-charts")];
  const title = ({ kind, body }) => joined(body.station, kind === "pulse" ? `${body.offset_m} m` : "loop", body.state !== "done" && body.state);
  if (changed(choice, all.map(title), record && idOf(record))) {
    choice.replaceChildren(...all.map((each) => new Option(title(each), idOf(each), false, each === record)));
  }
  set("sounding-before", { disabled: record === all[0] });
  set("sounding-after", { disabled: record === all.at(-1) });
  set(charts, { hidden: !record });
  const shown = [store.epoch, store.sheet.name, record?.version];
  if (changed($("sounding-facts"), shown)) $("sounding-facts").replaceChildren(...(record ? facts(withModel(record, all)) : ["No sounding yet."]));
  if (!record || performance.now() < nextPlotMs) return;
  const newest = Math.max(...all.map((each) => each.version));
  if (changed(charts, shown, newest, charts.clientWidth, charts.clientHeight)) drawCharts(withModel(record, all), all);
}
