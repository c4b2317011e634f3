// Numbers and times in words. A time is in ms since 1970, and is shown in the reader's zone.

import { now } from "./api.js";

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const UNITS = [
  [365 * 86400, "year", "years"],
  [86400, "day", "days"],
  [3600, "h", "h"],
  [60, "min", "min"],
  [1, "s", "s"],
  [1e-3, "ms", "ms"],
  [1e-6, "µs", "µs"],
];

const pad = (number, width = 2) => String(number).padStart(width, "0");
const minus = (text) => text.replace(/^-(?=[0.]*$)/, "").replace(/^-/, "−");

export const whole = (number) => Math.round(number).toLocaleString("en-US");
export const fixed = (number, decimals = 2) => minus(number.toFixed(decimals));
export const exact = (number) => minus(String(number));
/** A reading to about five digits, which is what fits a row. */
export function reading(value) {
  const size = Math.abs(value);
  if (size >= 1e9 || (size > 0 && size < 1e-3)) return minus(value.toExponential(2));
  return minus((size >= 1e4 ? Math.round(value) : value)
    .toLocaleString("en-US", { maximumSignificantDigits: size >= 1e4 ? 9 : 5 }));
}
export const counted = (number, one, many = `${one}s`) =>
  `${whole(number)} ${number === 1 ? one : many}`;
export const lagList = (lags) => `${lags.length === 1 ? "lag" : "lags"} ${lags.join(", ")}`;

/** An axis label, with just the digits that tell ticks `step` apart. */
export function tickLabel(value, step) {
  const last = Math.floor(Math.log10(step));
  if (value === 0 || (last >= -5 && last < 5)) return fixed(value, Math.min(Math.max(-last, 0), 5));
  const digits = Math.floor(Math.log10(Math.abs(value))) - last;
  return minus(value.toExponential(Math.min(Math.max(digits, 0), 15))).replace("e+", "e");
}

/** From RFC 3339, keeping the microseconds that Date drops. */
export function parseTime(text) {
  const [, seconds, fraction] = text.match(/^(.{19})(\.\d+)?/);
  return Date.parse(`${seconds}Z`) + Number(fraction ?? 0) * 1000;
}

export function day(time, withYear = false) {
  const date = new Date(time);
  const year = withYear || date.getFullYear() !== new Date(now()).getFullYear();
  return `${date.getDate()} ${MONTHS[date.getMonth()]}${year ? ` ${date.getFullYear()}` : ""}`;
}

export const weekday = (time) =>
  `${new Date(time).toLocaleDateString("en", { weekday: "long" })}, ${day(time)}`;

/** The time of day, as finely as it takes to tell apart times `resolution` ms from each other. */
export function clock(time, resolution = 1000) {
  const micros = Math.round((time - Math.floor(time / 1000) * 1000) * 1000);
  const date = new Date(Math.floor(time / 1000) * 1000 + (micros === 1e6 ? 1000 : 0));
  const minutes = `${pad(date.getHours())}:${pad(date.getMinutes())}`;
  if (resolution >= 60_000) return minutes;
  const decimals = Math.min(Math.max(Math.ceil(3 - Math.log10(resolution) - 1e-9), 0), 6);
  const fraction = decimals ? `.${pad(micros % 1e6, 6).slice(0, decimals)}` : "";
  return `${minutes}:${pad(date.getSeconds())}${fraction}`;
}

export const moment = (time, resolution) => `${day(time)}, ${clock(time, resolution)}`;

export function zoneName(time) {
  const format = new Intl.DateTimeFormat("en", { timeZoneName: "short" });
  return format.formatToParts(time).find((part) => part.type === "timeZoneName").value;
}

export function duration(seconds) {
  const [size, one, many] = UNITS.find(([unit]) => seconds >= unit * 0.9995) ?? UNITS.at(-1);
  const amount = seconds / size;
  const rounded = amount < 10 ? Math.round(amount * 10) / 10 : Math.round(amount);
  return `${rounded.toLocaleString("en-US")} ${rounded === 1 ? one : many}`;
}

export function ago(time) {
  const seconds = (now() - time) / 1000;
  if (seconds < -60 || seconds > 2 * 86400) return `on ${moment(time, 60_000)}`;
  if (seconds < 2) return "just now";
  const [size, one, many] = UNITS.find(([unit]) => seconds >= unit);
  return `${counted(Math.floor(seconds / size), one, many)} ago`;
}
