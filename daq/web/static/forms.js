// The controls that need something typed or chosen. `send` journals an action, or throws.

import { choiceField, numberField, openDialog, plainButton, textField } from "./dialog.js";
import { make } from "./dom.js";
import { fixed, known } from "./format.js";
import { ask } from "./link.js";
import { store } from "./store.js";

const paragraph = (text) => make("p", {}, text);

export function noteForm(send) {
  const field = textField("It is stored with the time, the line and the place.", "", { maxLength: 2000, autofocus: true });
  openDialog("Note", field, { confirm: "Save", submit: () => send({ do: "note", text: field.input.value }, "Note saved.") });
}

export function startForm(send) {
  const field = textField("Its number or name", store.status.next_line, { autofocus: true });
  openDialog("Start another line", field, { confirm: "Start", submit: () => send({ do: "start", text: field.input.value.trim() }) });
  field.input.select();
}

export function redoForm(send) {
  const standing = store.sheet.records("line").filter(({ body }) => !body.superseded);
  const names = [...new Set(standing.map(({ body }) => body.name).reverse())];
  const field = choiceField("Line", names.map((name) => [name, name]), names[0], { wide: true });
  const submit = () => send({ do: "redo", text: field.input.value }, `Line ${field.input.value} is next. Go to its start.`);
  const about = paragraph("Its readings stay in the file, flagged as superseded, and leave the map.");
  openDialog("Redo a line", [field, about], { confirm: "Redo", submit });
}

export function readingForm(send) {
  const kind = choiceField("From", [["reading", "The rover"], ["base", "The base"]], "reading", { wide: true });
  const lower = numberField("Field (lower sensor), nT");
  const upper = numberField("Upper sensor, if any, nT", "", { optional: true });
  lower.input.autofocus = true;
  kind.input.onchange = () => (upper.input.disabled = kind.input.value === "base");
  const submit = () => {
    const values = [lower.read(), upper.input.disabled ? null : upper.read()].filter(known);
    return send({ do: kind.input.value, values }, `${values.join(" and ")} nT saved.`);
  };
  openDialog("Type in a reading", [kind, lower, upper], { confirm: "Save", submit });
}

export function soundingForm(send) {
  const { loop, pulse, offset_m: usualM } = store.sheet.settings;
  const kinds = [
    loop && ["sounding", "Loop sweep"],
    pulse && ["pulse", "Pulse"],
    loop && ["open", "The leads, open"],
    loop && ["short", "The leads, shorted"],
  ].filter(Boolean);
  const kind = choiceField("Measure", kinds, kinds[0][0], { wide: true });
  const station = textField("Station, such as 150 m (or leave it empty)");
  const offset = numberField("The receiver's offset, m", store.sheet.records("pulse").at(-1)?.body.offset_m ?? usualM, { wide: true });
  kind.input.onchange = () => {
    offset.hidden = kind.input.value !== "pulse";
    station.hidden = ["open", "short"].includes(kind.input.value);
  };
  kind.input.onchange();
  offset.input.autofocus = !offset.hidden;
  const submit = () => {
    if (station.hidden) return send({ do: "leads", text: kind.input.value }, "Measuring the leads.");
    return send({ do: kind.input.value, text: station.input.value.trim(), values: offset.hidden ? [] : [offset.read()] });
  };
  openDialog("Take a sounding", [kind, offset, station], { confirm: "Measure", submit });
}

/** Metres east and north from one place to another close by, on the WGS 84 ellipsoid. */
function offsetM(from, to) {
  const [radians, eccentricity2] = [Math.PI / 180, 0.00669438];
  const latitude = ((from.latitude + to.latitude) / 2) * radians;
  const shape = 1 - eccentricity2 * Math.sin(latitude) ** 2;
  const across = 6378137 / Math.sqrt(shape);
  const eastDeg = ((to.longitude - from.longitude + 540) % 360) - 180;
  return [eastDeg * radians * across * Math.cos(latitude), ((to.latitude - from.latitude) * radians * across * (1 - eccentricity2)) / shape];
}

// A crew that presses "Corner is here" may close the form while it walks to the line's end.
let draft = null;

export function planForm(send) {
  const { grid, settings } = store.sheet;
  const { latitude, longitude } = store.status.fix ?? {};
  const usual = { latitude, longitude, bearing_deg: 0, length_m: 30, spacing_m: 1, lines: 30, mark_m: 10, side: "right", zigzag: true };
  const plan = { ...usual, ...grid?.plan, ...draft };
  const degrees = (value) => (known(value) ? value.toFixed(8) : "");
  const place = { signed: true, optional: !settings.gnss };
  const numbers = {
    latitude: numberField("Corner's latitude, °", degrees(plan.latitude), place),
    longitude: numberField("Corner's longitude, °", degrees(plan.longitude), place),
    bearing_deg: numberField("True bearing, °", plan.bearing_deg),
    length_m: numberField("Length of a line, m", plan.length_m),
    spacing_m: numberField("Spacing, m", plan.spacing_m),
    lines: numberField("Number of lines", plan.lines),
    mark_m: numberField("Marks on the tape every, m", plan.mark_m, { wide: true }),
  };
  numbers.mark_m.hidden = settings.gnss;
  const side = choiceField("Further lines lie to the", [["right", "Right"], ["left", "Left"]], plan.side);
  const zigzag = choiceField("Walk", [["yes", "Zig-zag"], ["no", "One way"]], plan.zigzag ? "yes" : "no");
  const told = make("p", { hidden: true, className: "caution" });

  const fromFix = (use) => () => {
    try {
      if (!store.status?.fix) throw new Error("There is no fix.");
      use(store.status.fix);
      told.hidden = true;
    } catch ({ message }) {
      Object.assign(told, { hidden: false, textContent: message });
    }
  };
  const cornerHere = fromFix((fix) => {
    draft = { latitude: fix.latitude, longitude: fix.longitude };
    for (const key of Object.keys(draft)) numbers[key].input.value = degrees(fix[key]);
  });
  const endHere = fromFix((fix) => {
    const [east, north] = offsetM({ latitude: numbers.latitude.read(), longitude: numbers.longitude.read() }, fix);
    if (Math.hypot(east, north) < 1) throw new Error("Walk from the corner to the end of line 1 first.");
    numbers.bearing_deg.input.value = fixed(((Math.atan2(east, north) * 180) / Math.PI + 360) % 360, 2);
    numbers.length_m.input.value = fixed(Math.hypot(east, north), 1);
  });
  const submit = async () => {
    const read = Object.fromEntries(Object.entries(numbers).map(([key, field]) => [key, field.read()]));
    await send({ do: "plan", grid: { ...read, side: side.input.value, zigzag: zigzag.input.value === "yes" } }, "Grid planned.");
    draft = null;
  };
  const helpers = settings.gnss ? [plainButton("Corner is here", cornerHere), plainButton("Line 1 ends here", endHere)] : [];
  openDialog("Plan a grid", [...helpers, told, ...Object.values(numbers), side, zigzag], { confirm: "Use this grid", submit });
}

export async function phoneForm() {
  const { open, codes } = await ask("phone");
  const figures = codes.map(({ url, picture }) => make("figure", {}, make("img", { src: picture, alt: "QR code" }), make("figcaption", {}, url)));
  const closed = 'Only this computer can see the page. For phones, put host = "0.0.0.0" under [page] in the settings, and start geodaq again.';
  const text = !open ? closed : codes.length ? "Put the phone on this computer's Wi-Fi or hotspot, and scan:" : "This computer is on no network.";
  openDialog("Open on a phone", [paragraph(text), ...figures]);
}
