// One meter, balance or psychrometer.

import { periodBars } from "../bars.js";
import { el, show } from "../dom.js";
import { NONE, duration, figure, fixed, t, unit, wordOf } from "../format.js";
import { isCustomer, live } from "../frame.js";
import { amount, badge, described, failure, flags, label, linkTo, measures, note, table } from "../parts.js";
import { trends } from "../trends.js";
import { ownAlarms } from "./alarms.js";
import { channelCells, signalOf } from "./channels.js";
import { recentEvents } from "./events.js";

const STATES = ["normal", "no_flow", "out_of_range", "wet_steam", "substituted", "maintenance", "fault", "down"];
const MOST_TERMS = 40;
const QUANTITIES = ["std_volume_m3", "mass_kg", "energy_mj", "cooling_mj", "volume_m3"];
const PARTS = ["substituted_", "maintenance_", "reverse_", "computed_"];
const OF_FLOW = ["std_flow_m3_h", "mass_flow_kg_h", "power_kw", "cooling_kw", "volume_flow_m3_h"];
const OF_LINE = ["pressure_mpa", "temperature_c", "return_temperature_c", "dp_kpa"];
const OF_FLUID = ["density_kg_m3", "enthalpy_kj_kg", "calorific_mj_m3", "wobbe_index_mj_m3", "relative_density"];
const OF_AIR = ["relative_humidity_pct", "temperature_c", "wet_bulb_c", "dew_point_c", "frost_point_c"];
const OF_VAPOUR = ["vapour_pressure_hpa", "deficit_hpa", "mixing_ratio_g_kg"];

export function accountPage(visit, root) {
  const { name } = visit.parameters;
  live(
    visit,
    "view/account",
    () => ({ name }),
    ({ account: first }, ask) => {
      const { kind } = first;
      const top = el(".live");
      const [totals, states, inputs] = ["totals", "states", "inputs"].map((part) => el(`section.panel.live.${part}`));
      // A value that has been shown keeps its place, as a dash, when it is lost.
      const seen = new Set(kind === "psychrometer" ? OF_AIR.slice(0, 4) : [measures(first)[0]]);
      if (first.energy_mj) seen.add("power_kw");
      const [alarmed, drawAlarms] = ownAlarms(visit, root, ask);
      let latest = first;
      root.append(
        top,
        alarmed,
        trends(visit, { name }, () => lines(latest)),
        periodBars(visit, name, kind === "psychrometer" ? ["relative_humidity_pct", "dew_point_c"] : quantities(first)),
        el(
          ".columns",
          kind !== "psychrometer" && totals,
          states,
          !isCustomer() && [budget(visit, name, kind), inputs],
        ),
        recentEvents(visit, { account: name }),
      );
      return ({ account, alarms }) => {
        latest = account;
        drawAlarms(alarms);
        show(top, heading(account), values(account, seen));
        if (kind !== "psychrometer") show(totals, el("h2", t("totals")), totalsTable(account));
        show(states, el("h2", t("time_in_states")), statesTable(account));
        show(inputs, parts(visit, account));
      };
    },
  );
}

function quantities(account) {
  const kept = QUANTITIES.filter((key) => ["", ...PARTS].some((prefix) => account[prefix + key]));
  return kept.length ? kept : [measures(account)[1]];
}

function heading(account) {
  const { name, kind, state, level, medium, method, standard } = account;
  const about = [t(kind), medium && t(medium), method && t(method), standard && t(standard), flags(account)];
  return el(".heading.large", el("h2", name), badge(state, level), note(about.filter(Boolean).join(" · ")), described(account));
}

function values(account, seen) {
  const keys = account.kind === "psychrometer" ? [...OF_AIR, ...OF_VAPOUR] : [...OF_FLOW, ...OF_LINE, ...OF_FLUID];
  keys.filter((key) => account[key] != null).forEach((key) => seen.add(key));
  const tile = (key) =>
    el("div", { "data-key": key }, el("small", label(key, account.kind)), amount(key, account[key]));
  return el("section.panel.rates.many", { class: account.level }, keys.filter((key) => seen.has(key)).map(tile));
}

const isLoop = (account) => ["en1434", "melinder", "table"].includes(account.method);

function lines(account) {
  const line = (keys, title) => ({
    keys,
    title,
    unit: unit(keys[0]),
    names: keys.map((key) => label(key, account.kind)),
  });
  const alone = (key) => line([key], t(key));
  if (account.kind !== "psychrometer")
    return [
      ...[measures(account)[0], "power_kw"].map(alone),
      alone("pressure_mpa"),
      line(["temperature_c", ...(isLoop(account) ? ["return_temperature_c"] : [])], t("temperature_c")),
      ...(account.cooling_mj ? [alone("cooling_kw")] : []),
    ];
  return [alone("relative_humidity_pct"), line(["temperature_c", "wet_bulb_c", "dew_point_c"], t("temperature_c"))];
}

function totalsTable(account) {
  const periods = [account.day, account.month, account];
  const row = (prefix, key) => [
    prefix ? el("span.under", t(prefix)) : `${t(key)}, ${unit(key)}`,
    ...periods.map((period) => figure(key, period?.[prefix + key], 6)),
  ];
  const apart = (period, key) => (period?.[`computed_${key}`] ? period[key] - period[`computed_${key}`] : null);
  const difference = (key) => [el("span.under", t("difference")), ...periods.map((one) => figure(key, apart(one, key)))];
  const rows = quantities(account).flatMap((key) => [
    ...["", ...PARTS].filter((prefix) => !prefix || account[prefix + key]).map((prefix) => row(prefix, key)),
    ...(account[`computed_${key}`] ? [difference(key)] : []),
  ]);
  const corrected = account.day?.corrected || account.month?.corrected;
  return [table(["", ...periodHeadings()], rows), corrected && note(t("corrected_note"))];
}

const periodHeadings = () => ["today", "this_month", "all_time"].map((key) => `${t(key)}>`);

function statesTable(account) {
  const periods = [account.day, account.month, account];
  const spent = STATES.filter((state) => state === "normal" || account[`seconds_${state}`] > 0);
  const share = (state) =>
    el("i", { class: `is-${state}`, style: { flexGrow: account.day[`seconds_${state}`] / account.day.covered_s } });
  const row = (state) => [
    el("span.state", el("i.swatch", { class: `is-${state}` }), t(`state ${state}`)),
    ...periods.map((period) => (period ? duration(period[`seconds_${state}`]) : NONE)),
  ];
  const today = spent.filter((state) => account.day?.[`seconds_${state}`] > 0);
  return [el(".shares", { title: t("today") }, today.map(share)), table(["", ...periodHeadings()], spent.map(row))];
}

function parts(visit, { kind, members = [], member_count, inputs = [] }) {
  const member = (meter) => {
    const [flow] = measures(meter);
    return [named(t(meter.role), linkTo(visit, meter)), amount(flow, meter[flow]), badge(meter.state, meter.level)];
  };
  const input = (channel) => {
    const [link, value, quality] = channelCells(visit, channel);
    return [named(termName(channel.input), link), [value, channel.signal?.unit && el("small.line", signalOf(channel))], quality];
  };
  const rows = [...members.map(member), ...inputs.map(input)];
  return [
    el("h2", t(kind === "balance" ? "members" : "inputs")),
    rows.length ? table(["", `${t("value")}>`, t("state")], rows) : note(t("all_constants")),
    members.length < member_count && note(t("found", members.length, member_count)),
  ];
}

const named = (role, link) => el(".named", el("span", role), link);
const termName = (term) => wordOf("term", term.replace("composition.", ""));

function budget(visit, name, kind) {
  const body = el("div");
  visit.follow("view/uncertainty", () => ({ name }), {
    pause: () => 5,
    fail: (error) => show(body, failure(error)),
    use: (answer) => show(body, answer ? (kind === "psychrometer" ? humidityBudget : budgetTable)(answer) : note(t("no_budget"))),
  });
  return el("section.panel.live.budget", el("h2", t("budget")), body);
}

const twoDecimals = (value) => (value == null ? el("em", t("unknown")) : fixed(value, 2));

function humidityBudget({ terms, humidity_uncertainty_pct: humidity, dew_point_uncertainty_k: dewPoint }) {
  const rows = terms.map((term) => [termName(term.term), twoDecimals(term.humidity), twoDecimals(term.dew_point)]);
  const total = [t("combined"), twoDecimals(humidity), twoDecimals(dewPoint)].map((cell) => el("b", cell));
  const headings = ["", `${t("relative_humidity_pct")}, %>`, `${t("dew_point_c")}, K>`];
  return [table(headings, [...rows, total]), humidity == null && note(t("budget_unknown"))];
}

function budgetTable({ terms, flow_uncertainty_pct: flow, energy_uncertainty_pct: energy }) {
  const withEnergy = terms.some((term) => term.energy != null);
  const counted = terms.filter((term) => term.flow !== 0 || term.energy);
  const top = Math.max(...terms.map((term) => term.flow ?? 0), 1e-30);
  const cells = (ofFlow, ofEnergy) => (withEnergy ? [ofFlow, ofEnergy] : [ofFlow]).map(twoDecimals);
  const rows = counted
    .toSorted((a, b) => (b.flow ?? Infinity) - (a.flow ?? Infinity) || 0)
    .slice(0, MOST_TERMS)
    .map((term) => [
      term.member ? el("span.name", term.member) : termName(term.term),
      el(".weight", el("i", { style: { width: `${(100 * (term.flow ?? 0)) / top}%` } })),
      ...cells(term.flow, term.energy),
    ]);
  const total = [el("b", t("combined")), "", ...cells(flow, energy).map((cell) => el("b", cell))];
  const headings = ["", "", `${t("flow")}, %>`, ...(withEnergy ? [`${t("energy_mj")}, %>`] : [])];
  return [table(headings, [...rows, total]), flow == null && note(t("budget_unknown"))];
}
