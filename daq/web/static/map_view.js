// Which ground the map shows, and the hands that move it: drag, pinch, wheel and tap.

const MIN_PX_PER_M = 1e-3;
const MAX_PX_PER_M = 400;
const MARGIN_PX = 22;
/** The room that the buttons take: at the sides, or else above and below. */
const [SIDE_SHARE, BUTTON_PX] = [0.17, 56];
const TAP_PX = 12;

export class View {
  x = 0;
  y = 0;
  pxPerM = 10;
  width = 0;
  height = 0;
  /** "all" keeps the whole survey in sight, "follow" the walker, and "still" stays put. */
  mode = "all";

  toScreen = (x, y) => [this.width / 2 + (x - this.x) * this.pxPerM, this.height / 2 - (y - this.y) * this.pxPerM];
  toWorld = (left, top) => [this.x + (left - this.width / 2) / this.pxPerM, this.y - (top - this.height / 2) / this.pxPerM];

  holds(x, y, marginPx) {
    const [left, top] = this.toScreen(x, y);
    return Math.min(left, top, this.width - left, this.height - top) >= marginPx;
  }

  /** Take in an extent. While it grows, the view moves in steps and not with every reading. */
  fit([[west, east], [south, north]], { growing }) {
    const within = (sidePx, endPx) =>
      Math.min((this.width - 2 * sidePx) / Math.max(east - west, 5), (this.height - 2 * endPx) / Math.max(north - south, 5));
    const scale = Math.max(within(SIDE_SHARE * this.width, MARGIN_PX), this.height > 1.2 * this.width ? within(MARGIN_PX, BUTTON_PX) : 0);
    const inside = this.holds(west, south, MARGIN_PX / 3) && this.holds(east, north, MARGIN_PX / 3);
    if (growing && inside && this.pxPerM > 0.9 * scale) return;
    Object.assign(this, { x: (west + east) / 2, y: (south + north) / 2, pxPerM: Math.max(scale, MIN_PX_PER_M) });
  }

  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const before = this.toWorld(left, top);
    this.pxPerM = Math.max(MIN_PX_PER_M, Math.min(MAX_PX_PER_M, this.pxPerM * factor));
    const after = this.toWorld(left, top);
    this.x += before[0] - after[0];
    this.y += before[1] - after[1];
  }
}

/** `drag(from, to, finished)` may take a drag for itself by returning true. Places are on the ground. */
export function listen(canvas, view, { tap, drag, moved }) {
  const fingers = new Map();
  let [start, dragged] = [null, false];
  const place = (event) => [event.offsetX, event.offsetY];
  const apart = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1]);

  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, place(event));
    [start, dragged] = fingers.size > 1 ? [null, true] : [place(event), false];
  });
  canvas.addEventListener("pointermove", (event) => {
    const [from, to] = [fingers.get(event.pointerId), place(event)];
    if (!from || (!dragged && apart(start, to) < TAP_PX)) return;
    dragged = true;
    fingers.set(event.pointerId, to);
    if (!start || !drag(view.toWorld(...start), view.toWorld(...to), false)) {
      const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
      view.mode = "still";
      view.x -= (to[0] - from[0]) / view.pxPerM / fingers.size;
      view.y += (to[1] - from[1]) / view.pxPerM / fingers.size;
      if (other) view.zoom((apart(to, other) + 1) / (apart(from, other) + 1), (to[0] + other[0]) / 2, (to[1] + other[1]) / 2);
    }
    moved();
  });
  canvas.addEventListener("pointerup", (event) => {
    if (!fingers.delete(event.pointerId) || !start) return;
    if (dragged) drag(view.toWorld(...start), view.toWorld(...place(event)), true);
    else tap(view.toWorld(...start));
    moved();
  });
  canvas.addEventListener("pointercancel", (event) => fingers.delete(event.pointerId));
  const turn = (event) => {
    event.preventDefault();
    view.mode = "still";
    view.zoom(event.deltaY < 0 ? 1.2 : 1 / 1.2, ...place(event));
    moved();
  };
  canvas.addEventListener("wheel", turn, { passive: false });
}
