// Building the page. Text only ever goes in as text, never as markup.

export const $ = (id) => document.getElementById(id);
export const phone = matchMedia("(max-width: 899px)");

/** Make an element. Children are nodes or strings; null and false are left out. */
export function make(tag, properties = {}, ...children) {
  const { dataset, ...rest } = properties;
  const node = Object.assign(document.createElement(tag), rest);
  Object.assign(node.dataset, dataset);
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

export function icon(name) {
  const [svg, use] = ["svg", "use"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  svg.classList.add("icon");
  use.setAttribute("href", `#${name}`);
  svg.append(use);
  return svg;
}

/** Set attributes, `text` or `hidden`, touching only what differs: this runs for every frame. */
export function set(node, values) {
  if (typeof node === "string") node = $(node);
  for (const [name, value] of Object.entries(values)) {
    if (name === "text") {
      if (node.textContent !== String(value)) node.textContent = value;
    } else if (name === "hidden" || name === "disabled") {
      node.toggleAttribute(name, Boolean(value));
    } else if (node.getAttribute(name) !== String(value)) {
      node.setAttribute(name, value);
    }
  }
}

const shown = new WeakMap();

/** Whether what a node shows has changed since the last call. Rebuilding it sooner loses taps. */
export function changed(node, ...state) {
  const key = JSON.stringify(state);
  if (shown.get(node) === key) return false;
  shown.set(node, key);
  return true;
}

/** Fit a canvas to its box, and return its context in the page's pixels. */
export function surface(canvas) {
  const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, Math.min(devicePixelRatio, 2)];
  const [columns, rows] = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== columns || canvas.height !== rows) Object.assign(canvas, { width: columns, height: rows });
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = `700 13px ${FONT}`;
  pen.lineJoin = "round";
  return { pen, width, height };
}

export const FONT = getComputedStyle(document.body).fontFamily;
export const INK = "#0b1620";

/** Write on a canvas with a white rim, so that it can be read over anything. */
export function label(pen, text, x, y, align = "left") {
  Object.assign(pen, { textAlign: align, textBaseline: "middle", lineWidth: 4, strokeStyle: "#fff", fillStyle: INK });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

let toastTimer;

export function toast(text, { error = false } = {}) {
  set("toast", { text, hidden: false, class: error ? "error" : "" });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => set("toast", { hidden: true }), error ? 6000 : 1500 + 40 * text.length);
}
