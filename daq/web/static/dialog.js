// The one dialog: a few large fields, and the program's objection if it has one.

import { $, make, set } from "./dom.js";
import { parseNumber } from "./format.js";

export const closeDialog = () => $("dialog").close();

function labelled(title, input, wide) {
  return Object.assign(make("label", { className: wide ? "wide" : "" }, title, input), { input });
}

export const textField = (title, value = "", more = {}) =>
  labelled(title, make("input", { value, maxLength: 60, autocomplete: "off", ...more }), true);

/** Not type="number", which drops a decimal comma in silence. `read` gives null if it is empty. */
export function numberField(title, value = "", { optional = false, signed = false, wide = false } = {}) {
  // Phones' decimal keypads have no minus sign.
  const input = make("input", { value: value ?? "", inputMode: signed ? "text" : "decimal", autocomplete: "off" });
  input.addEventListener("focus", () => input.select());
  const read = () => (optional && !input.value.trim() ? null : parseNumber(input.value, title));
  return Object.assign(labelled(title, input, wide), { read });
}

/** `options` are pairs of a value and its text. */
export const choiceField = (title, options, chosen, { wide = false } = {}) =>
  labelled(title, make("select", {}, options.map(([value, text]) => new Option(text, value, false, value === chosen))), wide);

export const plainButton = (text, onclick, disabled = false) => make("button", { type: "button", onclick, disabled }, text);

/** Show a form. It closes when `submit` succeeds, and shows what that throws. */
export function openDialog(title, content, { confirm, submit } = {}) {
  const error = make("p", { className: "error", hidden: true, role: "alert" });
  const close = plainButton(submit ? "Cancel" : "Close", closeDialog);
  const go = submit && make("button", { className: "primary" }, confirm);
  close.classList.toggle("wide", !submit);
  const form = make("form", {}, make("h2", {}, title), content, error, close, go);
  let busy = false;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (busy || !submit) return;
    busy = true;
    try {
      await submit();
      closeDialog();
    } catch ({ message }) {
      set(error, { text: message, hidden: false });
    }
    busy = false;
  });
  $("dialog").replaceChildren(form);
  if (!$("dialog").open) $("dialog").showModal();
  // Enter confirms, unless there is something to type first.
  (form.querySelector("[autofocus]") ?? (go || close)).focus();
}
