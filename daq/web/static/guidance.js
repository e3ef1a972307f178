// What the walker steers by: the line, left and right, and the pace. A field test takes its place.

import { $, set } from "./dom.js";
import { NONE, duration, fixed, known } from "./format.js";
import { store } from "./store.js";

/** Further than this from the next line's start, the way there matters more than left and right. */
const NEAR_START_M = 5;
/** The program's alarm allows the same tenth for the sway of an even pace. */
const PACE_SLACK = 1.1;

const metres = (value) => fixed(value, value < 10 ? 2 : 0, "m");

/** On a taped grid: where the next press belongs, along the tape. */
function nextStop({ plan }, { line, guidance }) {
  const back = plan.zigzag && guidance.line % 2 === 0;
  const marks = Math.ceil(plan.length_m / plan.mark_m - 1e-9);
  const stops = [...Array.from({ length: marks }, (_, k) => k * plan.mark_m), plan.length_m];
  if (back) stops.reverse();
  const at = (index) => `${Number(stops[index].toFixed(2))} m`;
  if (!line) return `Start at ${at(0)}`;
  const startS = store.sheet.records("line").at(-1)?.clock_s;
  const pressed = store.sheet.records("mark").filter((mark) => mark.clock_s >= startS).length;
  return pressed + 1 < marks ? `Mark at ${at(pressed + 1)}` : `End at ${at(marks)}`;
}

function drawSteering(status, { grid, settings }) {
  const right = status.guidance?.right_m;
  const steering = known(right) && Boolean(grid);
  set("guide-plan", { hidden: Boolean(grid) });
  set("bar", { hidden: !steering });
  set("steer-text", { hidden: !grid });
  if (!steering) {
    const text = !status.guidance ? "Outside the plan" : settings.gnss ? "No fix" : nextStop(grid, status);
    set("steer", { "data-off": "" });
    set("steer-text", { text });
    return;
  }
  const allowed = settings.limits.off_line_share * grid.plan.spacing_m;
  const off = Math.abs(right) > allowed;
  const turn = right > 0 ? `◀ Go left ${metres(right)}` : `Go right ${metres(-right)} ▶`;
  set("steer", { "data-off": off && !status.line ? "" : off });
  set("steer-text", { text: off ? turn : "On line" });
  // The bar reaches three times the allowance either way.
  $("bar-you").style.left = `${50 + Math.max(-47, Math.min(47, (50 * right) / (3 * allowed)))}%`;
}

function drawLine({ line, next_line: next, guidance }) {
  set("guide-name", { text: line ? `Line ${line}` : `Next: ${next}` });
  set("guide-arrow", { hidden: !guidance });
  if (!guidance) return set("guide-way", { text: line ? "open" : "not started" });
  const { bearing_deg: bearing, left_to_walk_m: left, to_start_m: toStart } = guidance;
  $("guide-arrow").style.transform = `rotate(${bearing}deg)`;
  let way = "";
  if (known(left) && line) way = left > 0 ? `${fixed(left, 0, "m")} to go` : "at the end";
  else if (known(left)) way = `start ${fixed(toStart, toStart < NEAR_START_M ? 1 : 0, "m")}`;
  set("guide-way", { text: `${String(Math.round(bearing) % 360).padStart(3, "0")}° ${way && `· ${way}`}` });
}

function drawPace({ pace_m_s: pace, needed_pace_m_s: needed }, { settings }) {
  const fast = known(pace) && known(needed) && pace > PACE_SLACK * needed;
  const step = `${fixed(100 * settings.limits.step_m, 0, "cm")}`;
  set("pace", { "data-fast": fast });
  set("pace-now", { text: settings.gnss ? `${fast ? "▼ " : ""}${fixed(pace, 1, "m/s")}` : fixed(needed, 1, "m/s") });
  const aim = settings.gnss ? `${fast ? "slow to" : "up to"} ${fixed(needed, 1)} for ${step}` : `at most, for ${step}`;
  set("pace-needed", { text: known(needed) ? aim : NONE });
}

function drawTest({ name, title, step, steps, instruction, measuring, left_s: leftS }) {
  const { walked } = store.constants.tests[name];
  set("test-step", { text: `${title} · step ${step} of ${steps}` });
  set("test-instruction", { text: instruction });
  const waiting = measuring && known(leftS);
  const text = waiting ? `Hold ${duration(Math.ceil(leftS)).replace(".0", "")}` : measuring ? "End pass" : walked ? "Start pass" : "Measure";
  set("test-next", { text, disabled: waiting });
}

export function drawGuidance() {
  const { sheet } = store;
  const status = store.mode === "live" && !store.catchingUp ? store.status : null;
  const walking = status && (sheet.settings.gradiometer || sheet.grid);
  const roomy = store.tab === "soundings" || (["profile", "checks", "log"].includes(store.tab) && !status?.line);
  set("test-card", { hidden: !status?.test });
  set("guidance", { hidden: !walking || status.test || roomy });
  if (status?.test) {
    drawTest(status.test);
  } else if (walking) {
    drawLine(status);
    drawSteering(status, sheet);
    drawPace(status, sheet);
  }
}
