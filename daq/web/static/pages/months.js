// One account's month, day by day, and its last twelve months beside the year before.

import { el, show } from "../dom.js";
import { NONE, dateOf, duration, fixed, locale, secondsOf, shown, t, unit, when } from "../format.js";
import { live } from "../frame.js";
import { choice, failure, note, panel, table } from "../parts.js";

const PARTS = ["", "substituted_", "adjusted_"];
const UNCOUNTED = ["seconds_fault", "seconds_down", "seconds_maintenance", "uncovered_s"];

const shifted = (month, by) => new Date(Date.UTC(month.slice(0, 4), month.slice(5) - 1 + by)).toISOString().slice(0, 7);
const sum = (records, ...keys) => records.reduce((all, one) => keys.reduce((s, key) => s + (one[key] ?? 0), all), 0);
// Null if some record does not have the quantity: a psychrometer has no mass, and old records have no working volume.
const total = (records, key, parts = PARTS) =>
  records.some((one) => one[key] == null) ? null : sum(records, ...parts.map((part) => part + key));
const standing = (record) => ({ ...record, ...record.corrected });
const named = (month, form) => when(secondsOf(`${month}-15`), form);

// The short period after a change of time zone can begin on the last day of the month before its own.
const monthOf = ({ start }) => shifted(start.slice(0, 7), Number(start.slice(8, 10)) > 27 ? 1 : 0);
const presentMonth = (head) => dateOf(head.day_start).slice(0, 7);

export function monthsPage(visit, root) {
  live(
    visit,
    "view/head",
    () => ({}),
    ({ head }) => {
      let present = presentMonth(head);
      const [tools, days, year] = [el(".tools"), el("div"), el("div")];
      const names = el("select", { "aria-label": t("account"), onchange: () => go({ name: names.value }) });
      const month = () => (/^2\d{3}-(0[1-9]|1[0-2])$/.test(visit.parameters.month) ? visit.parameters.month : present);
      const found = { day: null, month: null };
      let asks = [];

      function go(parameters) {
        visit.remember(parameters);
        found.day = found.month = null;
        draw();
        asks.forEach((ask) => ask());
      }

      function follow(period, box, back) {
        const range = () => ({ from: shifted(month(), -back), to: month() });
        return visit.follow("api/v1/report", () => ({ name: names.value, period, format: "json", ...range() }), {
          pause: () => 300,
          fail: (error) => show(box, failure(error)),
          use(records) {
            found[period] = records.map(standing);
            draw();
          },
        });
      }

      function draw() {
        const records = [...(found.day ?? []), ...(found.month ?? [])];
        const all = Object.keys(locale.units).filter((key) => Object.hasOwn(locale.units, `substituted_${key}`));
        const keys = all.filter((key) => records.some((one) => PARTS.some((part) => one[part + key])));
        const key = keys.includes(visit.parameters.key) ? visit.parameters.key : (keys[0] ?? all[0]);
        const turn = (by, text, label) =>
          el(
            "button",
            { "aria-label": t(label), disabled: by > 0 && month() >= present, onclick: () => go({ month: shifted(month(), by) }) },
            text,
          );
        const quick = [
          [shifted(present, -1), t("months last")],
          [present, t("this_month")],
        ];
        show(
          tools,
          choice(quick, month(), (value) => go({ month: value })),
          el(".choice", turn(-1, "‹", "months earlier"), turn(1, "›", "months later")),
          keys.length > 1 &&
            choice(
              keys.map((each) => [each, t(each)]),
              key,
              (value) => (visit.remember({ key: value }), draw()),
            ),
        );
        const title = (text) => `${text} · ${t(key)}, ${unit(key)}`;
        show(year, found.month && panel(title(t("months twelve")), bars(found.month, month(), key, go)));
        const body = found.day?.length ? monthTable(found.day, found.month ?? [], month(), key) : note(t("no_data"));
        show(days, found.day && panel(title(named(month(), "monthAndYear")), body, note(t("months note"))));
      }

      visit.follow("view/names", () => ({}), {
        pause: () => 3600,
        fail: (error) => show(days, failure(error)),
        use(all) {
          if (!all.length) return show(days, note(t("no_accounts")));
          if (asks.length) return;
          names.append(...all.map((name) => el("option", { value: name, selected: name === visit.parameters.name }, name)));
          asks = [follow("day", days, 0), follow("month", year, 23)];
        },
      });
      draw();
      root.append(el(".tools.months", names, tools), year, days);
      return ({ head }) => {
        if (present !== (present = presentMonth(head))) go({});
      };
    },
  );
}

// Give the largest figure six digits, and all the others as many decimals.
function writer(key, values) {
  const largest = Math.max(1, ...values.map((value) => Math.abs(shown(key, value))));
  return (value) => fixed(shown(key, value), Math.max(0, Math.min(3, 5 - Math.floor(Math.log10(largest)))));
}

const uncounted = (records) => sum(records, ...UNCOUNTED, "uncovered_before_s", "uncovered_after_s");

function remarks(records) {
  const marks = {
    "months open": (one) => !one.closed,
    corrected: (one) => one.corrected,
    "months item": (one) => one.open_items.length,
    "months loss": (one) => one.losses.length,
  };
  return Object.keys(marks)
    .filter((mark) => records.some(marks[mark]))
    .map((mark) => t(mark))
    .join(", ");
}

function monthTable(days, months, month, key) {
  const before = months.filter((one) => one.covered_s && monthOf(one) === shifted(month, -12));
  const parts = PARTS.filter((part) => !part || [...days, ...before].some((one) => one[part + key]));
  const written = writer(key, days.map((day) => total([day], key)));
  const row = (label, records, seconds, wrap = (text) => text) =>
    [
      label,
      ...parts.map((part) => written(total(records, key, [part]))),
      seconds ? duration(seconds) : "",
      remarks(records),
    ].map(wrap);
  const gap = (seconds) => (seconds ? [["…", ...parts.map(() => NONE), duration(seconds), ""]] : []);
  const rows = days.flatMap((day) => [
    ...gap(day.uncovered_before_s),
    row(day.start.slice(0, 10), [day], sum([day], ...UNCOUNTED)),
    ...gap(day.uncovered_after_s),
  ]);
  rows.push(row(t("months total"), days, uncounted(days), (text) => el("b", text)));
  if (before.length) {
    rows.push(row(t("months year_before"), before, sum(before, ...UNCOUNTED)));
    const change = 100 * ((total(days, key) ?? NaN) / total(before, key) - 1);
    if (Number.isFinite(change) && days.every((day) => day.closed))
      rows.push([t("months change"), `${change > 0 ? "+" : ""}${fixed(change, 1)} %`, ...parts.map(() => ""), ""]);
  }
  const headings = parts.map((part) => `${t(`months ${part.slice(0, -1) || "measured"}`)}>`);
  return table([t("months day"), ...headings, `${t("months lost")}>`, t("months remarks")], rows);
}

function bars(records, last, key, go) {
  const months = Array.from({ length: 12 }, (_, place) => shifted(last, place - 11));
  const of = (month) => records.filter((one) => one.covered_s && monthOf(one) === month);
  const values = months.flatMap((month) => [month, shifted(month, -12)]).map((month) => total(of(month), key));
  const [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
  const written = writer(key, values);
  const share = (value) => `${(100 * value) / (high - low || 1)}%`;
  const partial = (own) => sum(own, ...UNCOUNTED) >= 3600;

  function bar(month, kind) {
    const [own, value] = [of(month), total(of(month), key)];
    const style = { height: share(Math.abs(value)), bottom: share(Math.min(value, 0) - low) };
    const title = `${named(month, "monthAndYear")}: ${written(value)} ${unit(key)}`;
    const marks = [kind, own.some((one) => !one.closed) && "open", partial(own) && "partial"];
    return own.length > 0 && value !== null && el("i", { class: marks.filter(Boolean).join(" "), style, title });
  }

  const column = (month) =>
    el(
      "button",
      { "aria-pressed": String(month === last), onclick: () => go({ month }) },
      el("span.pair", bar(shifted(month, -12), "before"), bar(month, "now")),
      el("b", of(month).length ? written(total(of(month), key)) : NONE),
      el("small", named(month, "month")),
    );
  const entry = (kind, words) => el("span", el("i.swatch", { class: kind }), words);
  const span = (by) => [months[0], last].map((month) => shifted(month, by)).join(" – ");
  return [
    el(".month-bars", months.map(column)),
    el(".legend.month-legend", entry("now", span(0)), entry("before", span(-12)), entry("partial", t("months partial"))),
  ];
}
