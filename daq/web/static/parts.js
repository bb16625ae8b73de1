// Pieces that several pages share.

import { el, show } from "./dom.js";
import { NONE, figure, number, said, secondsOf, t, unit, unitName, when } from "./format.js";
import { Refusal } from "./visit.js";

const IMPLIED_FLAGS = ["bad_input", "substituted", "wet_steam", "out_of_range"];

export const panel = (title, ...parts) => el("section.panel", title && el("h2", title), parts);
export const note = (text) => el("p.note", text);
export const described = ({ description }) => description && el("p.description", description);
export const badge = (state, level) => el("span.badge", { class: level }, t(`state ${state}`));
export const failure = (error) => el("p.failure", error instanceof Refusal ? said(error.message) : t("no_connection"));
export const unitChange = (trend) =>
  trend?.unit_changed && el("p.failure", t("unit_changed", when(secondsOf(trend.unit_changed), "date", "minute")));

export function flags(entry) {
  const details = (entry.flags ?? []).filter((flag) => flag !== entry.state);
  const worded = details.length > 1 ? details.filter((flag) => !IMPLIED_FLAGS.includes(flag)) : details;
  return (worded.length ? worded : details).map((flag) => t(`flag ${flag}`)).join(", ");
}

export const amount = (key, value, digits) =>
  el("span.amount", el("b", figure(key, value, digits)), value != null && el("small", unit(key)));

export const reading = (channel) =>
  channel.value == null
    ? el("span.amount", el("b", NONE))
    : el(
        "span.amount",
        el("b", number(channel.value, 5)),
        el("small", unitName(channel.unit), channel.reference && ` ${t(`reference ${channel.reference}`)}`),
      );

// A heading that ends in ">" is of a column of figures.
export function table(headings, rows) {
  const side = (column) => ({ class: headings[column].endsWith(">") ? "figures" : null });
  return el(
    ".scroll",
    el(
      "table",
      el(
        "thead",
        el(
          "tr",
          headings.map((text, column) => el("th", side(column), text.replace(/>$/, ""))),
        ),
      ),
      el(
        "tbody",
        rows.map((cells) =>
          el(
            "tr",
            cells.map((cell, column) => el("td", side(column), cell)),
          ),
        ),
      ),
    ),
  );
}

export const facts = (pairs) =>
  el(
    "dl.facts",
    pairs.filter(Boolean).map(([label, value]) => el("div", el("dt", label), el("dd", value))),
  );

// A row of buttons of which one is pressed. `options` are [value, label].
export function choice(options, chosen, choose) {
  const button = ([value, label]) =>
    el("button", { type: "button", "aria-pressed": String(value === chosen), onclick: () => choose(value) }, label);
  return el(".choice", options.map(button));
}

// Search, a switch for the abnormal, and pages. The server does the choosing, so a large plant costs no more.
export function finder(visit, ask) {
  const change = (parameters) => {
    visit.remember({ page: null, ...parameters });
    ask();
  };
  const search = el("input", {
    type: "search",
    name: "search",
    maxlength: 200,
    placeholder: t("search"),
    "aria-label": t("search"),
    value: visit.parameters.search,
    oninput: () => change({ search: search.value.trim() }),
  });
  const rest = el(".tools");
  const turn = (page, label, disabled) =>
    el("button", { disabled, "aria-label": t("page", page), onclick: () => change({ page }) }, label);
  function draw({ page, pages, found, total }) {
    const kinds = [
      ["", t("all")],
      ["abnormal", t("abnormal")],
    ];
    show(
      rest,
      choice(kinds, visit.parameters.show ?? "", (value) => change({ show: value })),
      el("span.note.spacer", found < total || pages > 1 ? t("found", found, total) : ""),
      pages > 1 &&
        el(
          ".choice",
          turn(page - 1, "‹", page === 1),
          el("span", `${page} / ${pages}`),
          turn(page + 1, "›", page === pages),
        ),
    );
  }
  return { node: el(".tools.finder", search, rest), draw };
}

export const sought = ({ parameters: { search, show, page } }) => ({ search, show, page });

export function placeOf(visit, { kind, name }) {
  if (kind === "link" || kind === "output") return visit.link("health");
  return visit.link(kind === "channel" ? "channel" : "account", { name });
}

export const linkTo = (visit, entry) => el("a.name", { href: placeOf(visit, entry) }, entry.name);

// The keys of the flow and of the quantity that an account is known by: standard volume where it has one.
export function measures(account) {
  const byVolume = account.std_flow_m3_h != null || account.std_volume_m3 || account.substituted_std_volume_m3;
  return byVolume ? ["std_flow_m3_h", "std_volume_m3"] : ["mass_flow_kg_h", "mass_kg"];
}

export function label(key, kind) {
  return t(kind === "psychrometer" && key === "temperature_c" ? "dry_bulb" : key);
}
