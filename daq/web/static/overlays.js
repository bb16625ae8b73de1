// What is laid over a trend: its own past, other accounts, or channels. The address holds them, so a view can be kept.

import { el, show } from "./dom.js";
import { isoOf, t } from "./format.js";
import { isCustomer } from "./frame.js";
import { failure, unitChange } from "./parts.js";

const PLACES = ["over1", "over2", "over3"];
const BEFORE = { day: 86400, week: 7 * 86400 };

// An overlay is written "before:day", "name:ACCOUNT" or "channel:CHANNEL". `draw` is called when the pens change.
export function overlays(visit, subject, draw) {
  const [chips, found] = [el(".tools"), new Map()];
  const select = el("select", { name: "overlay", "aria-label": t("overlay"), onchange: () => add(select.value) });
  const names = { name: [], channel: [] };
  let [under, turn] = [null, 0];

  const chosen = () => PLACES.map((place, pen) => [visit.parameters[place], pen]).filter(([id]) => id);
  const parsed = (id) => id.match(/^([^:]*):?(.*)$/s).slice(1);
  const labelOf = (id, [kind, name] = parsed(id)) => (kind === "before" ? t(`before ${name}`) : name);

  function add(id) {
    const free = PLACES.find((place) => !visit.parameters[place]);
    select.value = "";
    if (free && !chosen().some(([one]) => one === id)) change({ [free]: id });
  }

  function change(parameters) {
    visit.remember(parameters);
    drawChips();
    draw();
    if (under) follow(under);
  }

  async function fetched(id, { from, to }) {
    const [kind, name] = parsed(id);
    const shift = kind === "before" ? (Object.hasOwn(BEFORE, name) ? BEFORE[name] : 0) : 0;
    const range = { plant: visit.parameters.plant, from: isoOf(from - shift), to: isoOf(to - shift) };
    try {
      const trend = await (await visit.fetch("api/v1/history", { ...(shift ? subject : { [kind]: name }), ...range })).json();
      return { trend: { ...trend, times: trend.times.map((time) => time + shift) }, own: shift > 0 };
    } catch (error) {
      return { error };
    }
  }

  // Fetch each overlay for the range of `trend`.
  async function follow(trend) {
    const [mine, ids] = [++turn, chosen().map(([id]) => id)];
    under = trend;
    const answers = await Promise.all(ids.map((id) => fetched(id, trend)));
    if (mine !== turn || visit.signal.aborted) return;
    found.clear();
    ids.forEach((id, place) => found.set(id, answers[place]));
    drawChips();
    if (ids.length) draw();
  }

  function drawChips() {
    const chip = ([id, pen]) => [
      el(
        "button.chip",
        { title: t("remove"), onclick: () => change({ [PLACES[pen]]: null }) },
        el(`i.dash.pen${pen}`),
        `${labelOf(id)} ×`,
      ),
      found.get(id)?.error && failure(found.get(id).error),
      unitChange(found.get(id)?.trend),
    ];
    select.disabled = chosen().length === PLACES.length;
    show(chips, chosen().map(chip));
  }

  function drawOptions() {
    const group = (label, kind, all) =>
      all.length > 0 &&
      el(
        "optgroup",
        { label: t(label) },
        all.map((name) => el("option", { value: `${kind}:${name}` }, labelOf(`${kind}:${name}`))),
      );
    const others = (kind) => names[kind].filter((name) => name !== subject[kind]);
    show(
      select,
      el("option", { value: "" }, `${t("overlay")}…`),
      group("earlier", "before", Object.keys(BEFORE)),
      group("meters", "name", others("name")),
      group("channels", "channel", others("channel")),
    );
  }

  for (const kind of [subject.name && "name", !isCustomer() && "channel"].filter(Boolean))
    visit.follow("view/names", () => ({ of: kind === "name" ? "accounts" : "channels" }), {
      pause: () => 3600,
      fail: () => {},
      use: (all) => ((names[kind] = all), drawOptions()),
    });
  drawOptions();
  drawChips();
  const pens = () => chosen().flatMap(([id, pen]) => (found.get(id)?.trend ? [{ ...found.get(id), pen, label: labelOf(id) }] : []));
  return { node: el(".tools.overlays", select, chips), follow, pens };
}
