// Joins the parts: each frame from the program, and each touch, leads to one drawing.

import { drawBanner } from "./banner.js";
import { drawControls, startControls } from "./controls.js";
import { $, phone, set, toast } from "./dom.js";
import { drawGuidance } from "./guidance.js";
import { connect } from "./link.js";
import { drawChecks, drawCrews, drawLog } from "./lists.js";
import { drawMap, startMap } from "./map.js";
import { drawProfile, hasProfile, startProfile } from "./profile.js";
import { startSound } from "./sound.js";
import { drawSoundings, soundingsOf, startSoundings } from "./soundings.js";
import { store } from "./store.js";
import { drawTiles } from "./tiles.js";
import { drawTraces, startTraces } from "./traces.js";

const PANES = { crews: drawCrews, traces: drawTraces, soundings: drawSoundings, profile: drawProfile, checks: drawChecks, log: drawLog };

let wantedTab = null;
let drawing = false;

function showTab(name) {
  wantedTab = name;
  requestDraw();
}

function drawTabs() {
  const { sheet } = store;
  const { gradiometer, loop, pulse } = sheet?.settings ?? {};
  const soundings = sheet && (loop || pulse || soundingsOf(sheet).length > 0);
  const magnetic = sheet && (gradiometer || sheet.readings.count + sheet.base.count > 0 || !soundings);
  const offered = {
    crews: store.mode === "hub",
    map: phone.matches && sheet && (magnetic || sheet.crs),
    traces: magnetic,
    soundings,
    profile: hasProfile(),
    checks: magnetic,
    log: sheet,
  };
  const usual = store.mode === "hub" ? "crews" : !magnetic ? "soundings" : sheet.settings.base && !gradiometer ? "traces" : "map";
  store.tab = [wantedTab, usual, "traces"].find((name) => offered[name]) ?? null;
  set(document.body, { "data-tab": store.tab });
  for (const button of $("tabs").children) {
    set(button, { hidden: !offered[button.dataset.tab], "aria-pressed": button.dataset.tab === store.tab });
  }
  for (const name of Object.keys(PANES)) set(name, { hidden: name !== store.tab });
  set("map", { hidden: !sheet || (phone.matches ? store.tab !== "map" : store.tab === "soundings") });
}

function draw() {
  drawing = false;
  // One part's fault must not leave the others showing old numbers.
  const parts = [drawTabs, drawBanner, drawTiles, drawGuidance, drawControls, drawMap, () => PANES[store.tab]?.()];
  for (const part of parts) {
    try {
      part();
    } catch (error) {
      reportError(error);
    }
  }
}

function requestDraw() {
  // A hidden page gets no animation frames, but its alarms must sound.
  if (document.hidden) return drawBanner();
  if (!drawing) requestAnimationFrame(draw);
  drawing = true;
}

function announce(records) {
  if (store.mode !== "live" || store.catchingUp) return;
  const notice = records.findLast((record) => record.kind === "log" && !/ connected/.test(record.body.text));
  if (notice) toast(notice.body.text);
}

// The token is in a cookie by now, and need not stay on show.
if (location.search) history.replaceState(null, "", "/");
$("tabs").addEventListener("click", ({ target }) => showTab(target.dataset.tab ?? wantedTab));
startSound();
startControls(showTab);
startTraces();
startMap(requestDraw);
startSoundings();
startProfile(() => showTab("profile"));
for (const name of ["click", "input", "change", "keydown", "resize", "visibilitychange"]) addEventListener(name, requestDraw);
connect((records) => {
  requestDraw();
  announce(records);
});
