// Trends over one range. Dragging across one zooms them all, and the server is asked for the finer points.

import { el, show } from "./dom.js";
import { dateOf, duration, isoOf, t, when } from "./format.js";
import { overlays } from "./overlays.js";
import { choice, failure, unitChange } from "./parts.js";
import { trendChart } from "./trend_chart.js";

const RANGES = [900, 3600, 8 * 3600, 86400, 7 * 86400, 30 * 86400];
const SHORTEST = 10;

// `lines(trend)` gives a chart's { keys, title, unit, reference, names } for each. One that has never had a value is left out.
export function trends(visit, subject, lines) {
  const [tools, grid, foot] = [el(".tools"), el(".charts"), el(".legend")];
  const charts = new Map();
  let last = RANGES.find((range) => range === Number(visit.parameters.last)) ?? 86400;
  let trend = null;
  const others = overlays(visit, subject, draw);

  // A range that does not follow the present is in the address, as days or as moments.
  const isFixed = () => Boolean(visit.parameters.from);
  const range = () => (isFixed() ? { from: visit.parameters.from, to: visit.parameters.to } : { last: `${last} s` });
  const ask = visit.follow("api/v1/history", () => ({ ...subject, ...range() }), {
    pause: (answer) => (answer.peaks_pending ? 1 : isFixed() ? 300 : Math.min(Math.max(last / 600, 2), 60)),
    fail(error) {
      grid.classList.add("outdated");
      show(foot, failure(error));
    },
    use(answer) {
      trend = answer;
      grid.classList.remove("outdated");
      others.follow(trend);
      draw();
      showDays();
    },
  });

  function draw() {
    if (!trend) return;
    lines(trend).forEach((line, place) => {
      const any = place === 0 || line.keys.some((key) => trend.values[key]?.some((value) => value !== null));
      if (!charts.has(place) && any) charts.set(place, trendChart(visit, grid, place, zoom));
      charts.get(place)?.(line, trend, others.pens());
    });
    show(foot, legend(trend));
  }

  function choose(from, to) {
    visit.remember({ from, to });
    drawTools();
    ask();
  }

  const zoom = (span) => (span ? choose(isoOf(span[0]), isoOf(Math.max(span[1], span[0] + SHORTEST))) : choose());

  function move(by, scale) {
    if (!trend) return;
    const now = trend.to - trend.from;
    const length = Math.min(now * scale, Math.max(now, RANGES.at(-1)));
    const middle = (trend.from + trend.to) / 2 + by * length;
    zoom([middle - length / 2, middle + length / 2]);
  }

  const days = ["from", "to"].map((name) => el("input", { type: "date", name, "aria-label": t(name), onchange: pickDays }));

  // The other end gives way. A year that is still being typed is waited for.
  function pickDays({ target }) {
    if (!days.every((day) => day.value >= "1970")) return;
    if (days[0].value > days[1].value) days.forEach((day) => day === target || (day.value = target.value));
    choose(days[0].value, days[1].value);
  }

  function showDays() {
    const picked = [visit.parameters.from, visit.parameters.to];
    [trend.from, trend.to].forEach((time, end) => {
      const day = /^\d{4}-\d\d-\d\d$/.test(picked[end]) ? picked[end] : dateOf(time);
      if (document.activeElement !== days[end]) days[end].value = day;
    });
  }

  function drawTools() {
    const pick = (range) => {
      visit.remember({ last: (last = range) });
      zoom(null);
    };
    const step = (sign, key, by, scale) =>
      el("button", { title: t(key), "aria-label": t(key), onclick: () => move(by, scale) }, sign);
    show(
      tools,
      el("h2.spacer", t("trends")),
      choice(
        RANGES.map((range) => [range, duration(range)]),
        isFixed() ? null : last,
        pick,
      ),
      el(
        ".choice",
        step("‹", "earlier", -0.5, 1),
        step("−", "zoom_out", 0, 2),
        step("+", "zoom_in", 0, 0.5),
        step("›", "later", 0.5, 1),
      ),
    );
  }

  drawTools();
  const second = el(".tools", others.node, el(".beside.days", days[0], "–", days[1]));
  return el("section.panel.trends", tools, second, grid, foot);
}

function legend(trend) {
  const spent = new Map();
  for (const { state, seconds } of trend.abnormal) spent.set(state, (spent.get(state) ?? 0) + seconds);
  const range = `${when(trend.from, "day", "second")} – ${when(trend.to, "day", "second")}`;
  const basis = trend.kind === "channel" && trend.basis === "sample" ? "samples" : `basis ${trend.basis}`;
  const peaks = trend.peaks_pending ? "peaks_pending" : Object.keys(trend.greatest).length && "peaks";
  return [
    el("span.spacer", `${range} · ${t(trend.times.length ? basis : "no_data")}`),
    unitChange(trend),
    Boolean(peaks) && el("span", el("i.swatch.is-peaks"), t(peaks)),
    [...spent].map(([state, seconds]) =>
      el("span", el("i.swatch", { class: `is-${state}` }), `${t(`state ${state}`)}: ${duration(seconds)}`),
    ),
  ];
}
