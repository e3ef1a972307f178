// Numbers and times as the page writes and reads them.

export const NONE = "–";
export const known = Number.isFinite;

export function fixed(value, digits, unit = "") {
  if (!known(value)) return NONE;
  const text = value.toFixed(digits).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
  return unit ? `${text} ${unit}` : text;
}

/** To so many significant figures, but with no exponent. */
export function figures(value, count, unit = "") {
  const digits = value ? count - 1 - Math.floor(Math.log10(Math.abs(value))) : 0;
  if (!known(value) || !known(digits)) return NONE;
  return fixed(Number(value.toPrecision(count)), Math.min(Math.max(digits, 0), 6), unit);
}

/** A value and its error, to the error's first figure. */
export function withError(value, error) {
  if (!(error > 0)) return figures(value, 3);
  const digits = Math.min(Math.max(-Math.floor(Math.log10(error)), 0), 6);
  return `${fixed(value, digits)} ± ${fixed(error, digits)}`;
}

/** An interval, of which either end may be unbounded. */
export function range([low, high] = [], write = (value) => figures(value, 3)) {
  if (known(low) && known(high)) return `${write(low)} to ${write(high)}`;
  if (known(low)) return `over ${write(low)}`;
  return known(high) ? `under ${write(high)}` : "not bounded";
}

export function duration(seconds) {
  if (!known(seconds)) return NONE;
  if (seconds < 9.95) return fixed(Math.max(seconds, 0), 1, "s");
  if (seconds < 120) return fixed(seconds, 0, "s");
  return seconds < 7200 ? fixed(seconds / 60, 0, "min") : fixed(seconds / 3600, 1, "h");
}

const GROUPED = new Intl.NumberFormat("en");
export const count = (number, noun) => `${GROUPED.format(number)} ${noun}${number === 1 ? "" : "s"}`;
export const timeOfDay = (utcS) => new Date(utcS * 1000).toJSON()?.slice(11, 19) ?? NONE;
export const joined = (...parts) => parts.filter(Boolean).join(" · ");
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** Read a typed number, with a decimal point or comma. */
export function parseNumber(typed, name) {
  const text = typed.replace(/\s/g, "").replace("−", "-").replace(",", ".");
  if (!/^[+-]?(\d+\.?\d*|\.\d+)$/.test(text)) throw new Error(`${name}: type a number, such as 12.5.`);
  return Number(text);
}

/** The largest of 1, 2 or 5 times a power of ten that is no more than `limit`. */
export function roundBelow(limit) {
  const power = 10 ** Math.floor(Math.log10(limit));
  return power * [5, 2, 1].find((step) => step * power <= limit * 1.000001);
}
