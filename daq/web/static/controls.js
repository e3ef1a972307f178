// The buttons and their keys. Each sends an action, which the program journals or refuses.

import { silence, waitingAlarm } from "./banner.js";
import { closeDialog, openDialog, plainButton } from "./dialog.js";
import { $, make, set, toast } from "./dom.js";
import { noteForm, phoneForm, planForm, readingForm, redoForm, soundingForm, startForm } from "./forms.js";
import { ask } from "./link.js";
import { play } from "./sound.js";
import { followNewest } from "./soundings.js";
import { store } from "./store.js";

/** A glove that bounces must not end the line that it has just started, or mark twice. */
const BOUNCE_MS = 600;

let showTab;

async function send(action, confirmation) {
  try {
    await ask("act", action);
  } catch (error) {
    play("refused");
    throw error;
  }
  play("done");
  if (confirmation) toast(confirmation);
  if (action.do === "sounding" || action.do === "pulse") {
    followNewest();
    showTab("soundings");
  }
}

const complain = ({ message }) => toast(message, { error: true });
export const act = (action, confirmation) => send(action, confirmation).catch(complain);

export function acknowledge(alarm) {
  if (!alarm) return;
  if (store.mode === "live" && store.link === "up") act({ do: "ack", text: alarm.rule });
  else silence(alarm.key);
}

const measuring = () => ["sounding", "pulse", "leads"].some((kind) => store.sheet.records(kind).some(({ body }) => body.state === "running"));

function more() {
  const choice = (name) => {
    const { text, run, disabled } = describe(name);
    const open = () => {
      closeDialog();
      run();
    };
    return plainButton(text, open, disabled);
  };
  openDialog("More", ["sounding", "reading", "plan", "other", "tests", "phone"].filter((name) => !describe(name).hidden).map(choice));
}

// `spare` ones move under More on a phone.
const CONTROLS = {
  line: ({ line, next_line: next }) =>
    line ? { text: `End line ${line}`, key: "E", run: () => act({ do: "end" }) } : { text: `Start line ${next}`, key: "S", run: () => act({ do: "start" }) },
  mark: ({ line }) => ({ text: "Mark", key: "M", disabled: !line, run: () => act({ do: "mark" }, "Marked.") }),
  pause: ({ paused }) => ({ text: paused ? "Resume" : "Pause", key: "P", run: () => act({ do: paused ? "resume" : "pause" }) }),
  redo: () => ({ text: "Redo", key: "R", disabled: store.sheet.records("line").every(({ body }) => body.superseded), run: () => redoForm(send) }),
  note: () => ({ text: "Note", key: "N", run: () => noteForm(send) }),
  sounding: () => ({
    key: "O",
    spare: true,
    hidden: !store.sheet.settings.loop && !store.sheet.settings.pulse,
    ...(measuring() ? { text: "Stop sounding", run: confirmStop } : { text: "Sounding", run: () => soundingForm(send) }),
  }),
  reading: () => ({ text: "Type reading", key: "T", spare: true, run: () => readingForm(send) }),
  more: () => ({ text: "More", run: more }),
  plan: () => ({ text: "Plan a grid", key: "G", run: () => planForm(send) }),
  other: ({ line }) => ({ text: "Start another line", key: "L", disabled: Boolean(line), run: () => startForm(send) }),
  tests: () => ({ text: "Field tests", key: "F", run: () => showTab("checks") }),
  phone: () => ({ text: "Open on a phone", run: () => phoneForm().catch(complain) }),
  next: ({ test }) => ({ key: "ENTER", disabled: !test || $("test-next").disabled, run: () => act({ do: "next" }) }),
  cancel: () => ({ run: () => act({ do: "cancel" }) }),
};
const IN_FOOTER = ["line", "mark", "pause", "redo", "note", "sounding", "reading", "more"];

function confirmStop() {
  openDialog("Stop the sounding?", [], { confirm: "Stop it", submit: () => send({ do: "cancel" }) });
}

function describe(name) {
  const control = CONTROLS[name](store.sheet.status);
  const outOfDate = store.catchingUp && ["line", "pause", "redo", "other"].includes(name);
  return { ...control, disabled: control.disabled || outOfDate || store.link !== "up" };
}

let bounce = { name: null, untilMs: 0 };
const bouncing = (name) => name === bounce.name && performance.now() < bounce.untilMs;

function onClick({ target, detail }) {
  const button = target.closest("button");
  // Left in focus, a button would take the space bar, which marks.
  if (detail && !button?.closest("dialog")) button?.blur();
  const name = button?.dataset.control;
  if (!name || bouncing(name) || describe(name).disabled) return;
  if (["line", "mark", "pause", "next"].includes(name)) bounce = { name, untilMs: performance.now() + BOUNCE_MS };
  describe(name).run();
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat || $("dialog").open) return;
  if (event.target.matches("select, input") || (event.target.matches("button") && [" ", "Enter"].includes(event.key))) return;
  // On a keyboard with no Latin letters, the key in the same place serves.
  const typed = /^[ -~]+$/.test(event.key) ? event.key.toUpperCase() : event.code.replace("Key", "");
  const key = typed === " " ? "M" : typed;
  if (key === "A") return acknowledge(waitingAlarm());
  if (store.mode !== "live") return;
  // The program knows better than the last frame whether these can be done, and says why not.
  const verb = { S: "start", E: "end", M: "mark" }[key];
  const control = verb ? null : Object.keys(CONTROLS).map(describe).find((each) => each.key === key);
  if (!verb && !control) return;
  event.preventDefault();
  if (store.link !== "up") complain({ message: "There is no connection; nothing was sent." });
  else if (verb) act({ do: verb }, verb === "mark" && "Marked.");
  else if (!control.disabled && !control.hidden) control.run();
}

export function startControls(show) {
  showTab = show;
  const button = (name) => make("button", { dataset: { control: name } }, make("span"), make("kbd"));
  $("controls").append(...IN_FOOTER.map(button));
  $("ack").addEventListener("click", () => acknowledge(waitingAlarm()));
  $("more-alarms").addEventListener("click", () => showTab("log"));
  $("dialog").addEventListener("close", () => $("dialog").open || document.activeElement.blur());
  addEventListener("click", onClick);
  addEventListener("keydown", onKey);
}

export function drawControls() {
  set("controls", { hidden: store.mode !== "live" });
  if (store.mode !== "live") return;
  for (const button of $("controls").children) {
    const name = button.dataset.control;
    const { text, key = "", spare, hidden, disabled } = describe(name);
    const primary = store.sheet.status.paused ? name === "pause" : name === "line";
    set(button, { hidden, disabled, "aria-disabled": disabled || bouncing(name), class: primary ? "primary" : spare ? "spare" : "" });
    set(button.firstChild, { text });
    set(button.lastChild, { text: key, hidden: !key });
  }
}
