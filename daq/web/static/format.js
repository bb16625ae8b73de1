// Words, numbers and times: in the reader's language, the plant's units and the plant's time zone.

import { inRussian } from "./phrases.js";
import { WORDS } from "./words.js";

export const locale = { language: "en", timezone: "UTC", units: {} };
export const NONE = "–";
const formats = new Map();

function formatter(kind, options) {
  const key = JSON.stringify([kind, locale.language, options]);
  if (!formats.has(key)) formats.set(key, new Intl[kind](locale.language === "ru" ? "ru-RU" : "en-GB", options));
  return formats.get(key);
}

// A key that has no words, such as a new kind of event, stands for itself.
export function t(key, ...values) {
  if (!Object.hasOwn(WORDS, key)) return key.replaceAll("_", " ");
  return WORDS[key][locale.language === "ru" ? 1 : 0].replace(/\{(\d)\}/g, (_, place) => values[place]);
}

// The same for a key of one group, such as "event" or "term".
export const wordOf = (group, key) => (Object.hasOwn(WORDS, `${group} ${key}`) ? t(`${group} ${key}`) : key.replaceAll("_", " "));
export const unitName = (name) => (Object.hasOwn(WORDS, `unit ${name}`) ? t(`unit ${name}`) : name);
// A text of the server's, which is stored in English.
export const said = (text) => (text && locale.language === "ru" ? inRussian(text, unitName) : text);
export const unit = (key) => (locale.units[key][0] === "1" ? "" : unitName(locale.units[key][0]));
export const shown = (key, value) => (value == null ? null : value * locale.units[key][1] + locale.units[key][2]);

// A comma between thousands would be read as a decimal comma by half of the readers.
const grouping = () => (locale.language === "ru" ? /\s/g : /,/g);

export function fixed(value, decimals) {
  if (value == null) return NONE;
  const options = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" };
  return formatter("NumberFormat", options).format(value).replace("-", "−").replace(grouping(), "\u202f");
}

// How many decimals a round figure needs, such as a setting or the step of an axis.
export const decimalsOf = (value) => value.toFixed(8).replace(/0+$/, "").split(".")[1].length;

export function number(value, digits = 4) {
  if (!value) return fixed(value, 0);
  if (Math.abs(value) >= 1e15) return value.toExponential(3);
  return fixed(value, Math.min(6, Math.max(0, digits - 1 - Math.floor(Math.log10(Math.abs(value))))));
}

export function figure(key, value, digits = 4) {
  const decimals = key.endsWith("_c") || key === "relative_humidity_pct" ? 1 : key.endsWith("_pct") ? 2 : null;
  return decimals ? fixed(shown(key, value), decimals) : number(shown(key, value), digits);
}

export function duration(seconds) {
  if (seconds > 0 && seconds < 1) return `< 1 ${unitName("s")}`;
  const whole = Math.round(seconds);
  const parts = [
    [whole / 86400, "d"],
    [(whole / 3600) % 24, "h"],
    [(whole / 60) % 60, "min"],
    [whole % 60, "s"],
  ];
  const first = parts.findIndex(([count]) => count >= 1);
  if (first < 0) return "0";
  const kept = parts.slice(first, first + 2).filter(([count]) => count >= 1);
  return kept.map(([count, name]) => `${Math.floor(count)}\u00a0${unitName(name)}`).join(" ");
}

const TIMES = {
  day: { day: "numeric", month: "short" },
  date: { day: "numeric", month: "short", year: "numeric" },
  month: { month: "short" },
  monthAndYear: { month: "long", year: "numeric" },
  minute: { hour: "2-digit", minute: "2-digit" },
  second: { hour: "2-digit", minute: "2-digit", second: "2-digit" },
};

export function when(seconds, ...forms) {
  const zone = { timeZone: locale.timezone, hourCycle: "h23" };
  return forms.map((form) => formatter("DateTimeFormat", { ...TIMES[form], ...zone }).format(seconds * 1000)).join(" ");
}

// The plant's wall clock at a moment, in seconds, as if it were UTC.
export function wallClock(seconds) {
  const fields = { year: "numeric", month: "numeric", day: "numeric", ...TIMES.second };
  const format = formatter("DateTimeFormat", { ...fields, timeZone: locale.timezone, hourCycle: "h23" });
  const at = Object.fromEntries(format.formatToParts(seconds * 1000).map(({ type, value }) => [type, value]));
  return Date.UTC(at.year, at.month - 1, at.day, at.hour, at.minute, at.second) / 1000;
}

export const secondsOf = (iso) => Date.parse(iso) / 1000;
export const isoOf = (seconds) => new Date(seconds * 1000).toISOString();
// The plant's date at a moment, as 2025-03-14.
export const dateOf = (seconds) => isoOf(wallClock(seconds)).slice(0, 10);
