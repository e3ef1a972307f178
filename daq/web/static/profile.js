// A line drawn across the map, and the body that fits the anomaly under it.

import { BLUE, RUST, axis, curve, dots, loadPlotly, plot } from "./charts.js";
import { $, changed, make, set, toast } from "./dom.js";
import { capital, figures, fixed, known, range } from "./format.js";
import { ask } from "./link.js";
import { store } from "./store.js";

const FIT_TIMEOUT_MS = 60_000;

let answer = { count: 0 };
let show;

export const profile = {
  drawing: false,
  /** The ends on the ground, and the body's place once it is fitted. */
  line: null,

  get hint() {
    if (!this.drawing) return null;
    return this.line ? "Now the other end." : "Drag across an anomaly, or tap two ends.";
  },

  /** These two return whether they took the gesture. */
  tap(place) {
    if (!this.drawing) return false;
    if (this.line) fit(this.line.start, place);
    else this.line = { start: place };
    return true;
  },

  drag(start, end, finished) {
    if (!this.drawing) return false;
    if (finished) fit(start, end);
    else this.line = { start, end };
    return true;
  },
};

export function startProfile(showPane) {
  show = showPane;
  $("draw-profile").addEventListener("click", () => {
    Object.assign(profile, { drawing: !profile.drawing, line: null });
    // Both sides get ready while the line is being drawn. A failure shows when the fit is asked for.
    if (profile.drawing) Promise.allSettled([loadPlotly(), ask("warm-up", {}, FIT_TIMEOUT_MS)]);
  });
}

async function fit(start, end) {
  const line = { start, end };
  Object.assign(profile, { drawing: false, line });
  answer = { count: answer.count + 1 };
  show();
  const asked = answer;
  try {
    asked.body = await ask("profile", { sheet: store.sheet.name, start_m: start, end_m: end }, FIT_TIMEOUT_MS);
    line.body = [asked.body.x_m, asked.body.y_m];
  } catch (error) {
    asked.error = capital(error.message);
  }
  if (asked === answer) show();
}

export const hasProfile = () => answer.count > 0;

function facts(body) {
  const figure = (title, key, unit, write = (value) => figures(value, 2)) =>
    known(body[key]) &&
    make("div", {}, make("span", {}, title), make("b", {}, `${write(body[key])}${unit}`), make("small", {}, range(body.intervals[key], write)));
  const all = [
    figure("From A", "centre_m", " m", (value) => fixed(value, 2)),
    figure("Top", "top_m", " m", (value) => fixed(value, 2)),
    figure("Bottom", "bottom_m", " m"),
    figure("Width", "width_m", " m"),
    figure("Magnetisation", "magnetisation_a_m", " A/m"),
    figure("Its dip", "magnetisation_dip_deg", "°", (value) => fixed(value, 0)),
  ];
  const about = make("small", {}, "A long body across the profile is assumed. Ranges are 90 %.");
  return [make("div", { className: "figures" }, all), about, ...body.warnings.map((text) => make("p", { className: "caution" }, text))];
}

function chart(body) {
  const { x_m: x, observed, fitted, background } = body.curves;
  const outline = ({ centre_m: centre, width_m: width, top_m: top, bottom_m: bottom }) => ({
    x: [...[-1, 1, 1, -1, -1].map((side) => centre + (side * width) / 2), null],
    y: [top, top, bottom, bottom, top, null],
  });
  const section = (name, models, line, more) => {
    const outlines = models.map(outline);
    return { ...curve(name, outlines.flatMap((each) => each.x), outlines.flatMap((each) => each.y), line), yaxis: "y2", ...more };
  };
  return {
    title: `Misfit ${figures(body.rms, 2, "nT")}`,
    traces: [
      { ...dots("", x, observed), marker: { color: BLUE, size: 5 } },
      curve("", x, background, { color: "#5d6a74", dash: "dash", width: 1.5 }),
      curve("", x, fitted),
      section("as good", body.equivalent_models, { color: "rgba(54,69,79,0.4)", width: 1 }),
      section("best", [body], { color: RUST, width: 3 }, { fill: "toself", fillcolor: "rgba(179,71,0,0.35)" }),
    ],
    xaxis: axis("Distance from A, m", { anchor: "y2", range: [x[0], x.at(-1)] }),
    yaxis: axis("Field, nT", { domain: [0.46, 1], tickformat: "~f" }),
    yaxis2: axis("Depth, m", { domain: [0, 0.42], range: [Math.max(1.6 * body.bottom_m, 0.5), 0] }),
  };
}

export function drawProfile() {
  const [{ count, body, error }, node] = [answer, $("profile-chart")];
  if (changed($("profile-facts"), count, Boolean(body), error)) {
    const message = make("p", { className: error ? "error" : "large" }, error ?? "Fitting…");
    $("profile-facts").replaceChildren(...(body ? facts(body) : [message]));
    set(node, { hidden: !body });
  }
  if (body && changed(node, count, node.clientWidth, node.clientHeight)) {
    plot(node, chart(body)).catch(({ message }) => toast(message, { error: true }));
  }
}
