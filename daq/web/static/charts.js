// Plotly, from its installed package. It is large, so it is loaded only when a chart is wanted.

import { FONT, INK, make } from "./dom.js";
import { known } from "./format.js";

export const BLUE = "#0a45a8";
export const RUST = "#b34700";

let loading = null;

export function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const onerror = () => {
      loading = null;
      reject(new Error("The charts could not be loaded from geodaq."));
    };
    document.head.append(make("script", { src: "plotly.js", onload: () => resolve(window.Plotly), onerror }));
  });
  return loading;
}

/** Plotly reads tags in labels, and a station's name is not markup. */
export const plain = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export function axis(title, more = {}) {
  const lines = { showline: true, mirror: true, linecolor: INK, gridcolor: "#d3d9de", zeroline: false };
  return { title: { text: title, standoff: 4 }, automargin: true, ticks: "outside", ticklen: 3, exponentformat: "SI", ...lines, ...more };
}

/** A logarithmic axis over the values, with room for at least two round numbers. */
export function logAxis(title, values, more = {}) {
  const powers = values.filter((value) => known(value) && value > 0).map(Math.log10);
  const [low, high] = powers.length ? [Math.min(...powers), Math.max(...powers)] : [1, 3];
  const pad = Math.max(0.06 * (high - low), (0.8 - (high - low)) / 2);
  const dtick = high - low > 7 ? 2 : high - low > 1.8 ? 1 : "D2";
  return axis(title, { type: "log", range: [low - pad, high + pad], dtick, minorloglabels: "complete", ...more });
}

export function dots(name, x, y, errors, { colour = BLUE, symbol = "circle" } = {}) {
  const bars = errors && { type: "data", array: errors, color: colour, thickness: 1.5, width: 2 };
  return { name, x, y, mode: "markers", marker: { color: colour, size: 7, symbol, line: { width: symbol.endsWith("open") ? 1.5 : 0 } }, error_y: bars };
}

export const curve = (name, x, y, line = {}) => ({ name, x, y, mode: "lines", line: { color: INK, width: 2, ...line } });

export async function plot(node, { title, traces, ...layout }) {
  const Plotly = await loadPlotly();
  if (!node.clientWidth) return;
  const shown = traces.filter((trace) => trace.z || trace.y?.some(known));
  const common = {
    width: node.clientWidth,
    height: node.clientHeight,
    margin: { l: 58, r: 10, t: 26, b: 40 },
    font: { family: FONT, size: 13, color: INK },
    title: { text: `<b>${title}</b>`, x: 0, xref: "paper", y: 1, yref: "paper", yanchor: "bottom", pad: { b: 6 }, font: { size: 15 } },
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", bgcolor: "rgba(0,0,0,0)", itemwidth: 30 },
    showlegend: shown.filter((trace) => trace.name).length > 1,
  };
  const data = shown.map((trace) => ({ showlegend: Boolean(trace.name), ...trace }));
  await Plotly.react(node, data, { ...common, ...layout }, { staticPlot: true });
}
