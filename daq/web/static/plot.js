// What trends and bars share: a uPlot that fits its box, with a time axis in the plant's zone.

import { decimalsOf, fixed, wallClock, when } from "./format.js";

const [HOUR, DAY] = [3600, 86400];
const STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, ...[1, 2, 3, 6, 12].map((n) => n * HOUR)];
const DAYS = [1, 2, 5, 10, 20, 30, 60, 90].map((n) => n * DAY);

export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

// Ticks fall on round times of the plant's wall clock, across a change to summer time too.
function ticks(_, __, least, most, step) {
  const found = new Set();
  for (let wall = Math.ceil(wallClock(least) / step) * step; wall <= wallClock(most); wall += step) {
    const guess = wall - (wallClock(least) - Math.floor(least));
    found.add(guess - (wallClock(guess) - wall));
  }
  return [...found].filter((tick) => tick >= least && tick <= most);
}

function tickText(tick, step) {
  if (step >= DAY || wallClock(tick) % DAY === 0) return when(tick, "day");
  return when(tick, step < 60 ? "second" : "minute");
}

// `beside` has the { scale, stroke } of each axis on the right.
export function plot(visit, box, height, { beside = [], ...options }) {
  const axis = {
    stroke: colour("quiet"),
    font: `11px ${getComputedStyle(document.body).fontFamily}`,
    grid: { stroke: colour("grid"), width: 1 },
    ticks: { show: false },
  };
  const figures = (_, splits, __, ___, step) => splits.map((split) => fixed(split, decimalsOf(step)));
  const chart = new uPlot(
    {
      width: box.clientWidth || 300,
      height,
      legend: { show: false },
      padding: [8, 16, 0, 0],
      axes: [
        {
          ...axis,
          size: 26,
          space: 72,
          incrs: [...STEPS, ...DAYS],
          splits: ticks,
          values: (_, splits, __, ___, step) => splits.map((tick) => tickText(tick, step)),
        },
        { ...axis, size: 62, space: 32, values: figures },
        ...beside.map((own) => ({ ...axis, side: 1, size: 50, space: 32, grid: { show: false }, values: figures, ...own })),
      ],
      ...options,
    },
    options.series.map(() => []),
    box,
  );
  const watcher = new ResizeObserver(() => box.clientWidth && chart.setSize({ width: box.clientWidth, height }));
  watcher.observe(box);
  visit.signal.addEventListener("abort", () => {
    watcher.disconnect();
    chart.destroy();
  });
  return chart;
}

// Paint a stretch of time, between two heights in the canvas's pixels.
export function paint(chart, start, end, top, bottom, fill) {
  const { left, width } = chart.bbox;
  const [from, to] = [start, end].map((time) =>
    Math.min(Math.max(chart.valToPos(time, "x", true), left), left + width),
  );
  if (end < chart.scales.x.min || start > chart.scales.x.max) return;
  chart.ctx.save();
  chart.ctx.fillStyle = fill;
  chart.ctx.fillRect(from, top, Math.max(to - from, 2 * devicePixelRatio), bottom - top);
  chart.ctx.restore();
}
