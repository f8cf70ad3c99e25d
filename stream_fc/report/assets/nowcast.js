// Counts that are still being reported: their nowcasts, the trend, and the reporting delays.

import { el } from "./dom.js";
import { counted, estimate, percent } from "./format.js";
import { Painter } from "./plot.js";

const ARROWS = { rising: "↗", stable: "→", falling: "↘" };
const MOSTLY_KNOWN = 0.9;
// The most delays that are each labelled.
const LABELLED = 16;

export const trendPill = (trend) =>
  trend in ARROWS ? el("span", { class: `pill ${trend}` }, `${ARROWS[trend]} ${trend}`) : null;

export const trendArrow = (trend) =>
  trend in ARROWS
    ? el("span", { class: `trend ${trend}`, role: "img", "aria-label": trend }, ARROWS[trend])
    : null;

// What the chart of a series draws of its open periods.
export class NowcastLayer {
  constructor(reporting, timeline, levels) {
    const columns = reporting?.periods ?? { time: [] };
    const row = (at) =>
      Object.fromEntries(Object.entries(columns).map(([name, cells]) => [name, cells[at]]));
    this.levels = levels;
    this.rows = columns.time
      .map((time, at) => ({ ...row(at), x: timeline.position(time) }))
      .filter(({ nowcast }) => nowcast != null);
  }

  // Times in a report are rounded, so positions need not be equal.
  at(position) {
    return this.rows.find(({ x }) => Math.abs(x - position) < 0.002);
  }

  bounds(level) {
    return this.rows.map((row) => [row.x, row[`lower_${level}`], row[`upper_${level}`]]);
  }

  paintBehind(chart) {
    const painter = new Painter(chart);
    chart.ctx.globalAlpha = Math.min(1, 3 / this.levels.length);
    for (const level of this.levels) painter.band("nowcast-band", this.bounds(level));
    chart.ctx.globalAlpha = 1;
  }

  paintOver(chart) {
    const painter = new Painter(chart);
    painter.paint("nowcast", { width: 2 }, (path) => {
      for (const { x, nowcast } of this.rows) path.lineTo(painter.x(x), painter.y(nowcast));
    });
  }

  legend() {
    return this.rows.length && ["nowcast", `Nowcast, ${this.levels.at(-1)}% band`];
  }

  readout(position) {
    const row = this.at(position);
    if (!row) return null;
    const [centre, interval] = estimate(row, "nowcast", this.levels.at(-1));
    return ["nowcast", `${centre} (${interval})`];
  }
}

function trendInWords({ trend, change, compared }) {
  if (!(trend in ARROWS)) return "There are too few reports to tell the trend.";
  const size = change == null ? "" : `${percent(Math.round(Math.abs(100 * change)))} `;
  const way = change == null || change >= 0 ? "above" : "below";
  const periods = `The last ${counted(compared, "period")}, once complete, should be`;
  const finding =
    change == null && trend === "stable"
      ? `${periods} much like the ${compared} before`
      : `${periods} about ${size}${way} the ${compared} before`;
  return `${finding}: ${trend === "stable" ? "no clear change" : trend}.`;
}

// A bar for each delay: the share of the final count that is usually known by then.
function delayCurve(shares) {
  const top = Math.max(...shares);
  const every = Math.ceil(shares.length / LABELLED);
  const bar = (share, delay) => {
    const known = el("i");
    known.style.height = `${(100 * share) / top}%`;
    const title = `${percent(Math.round(100 * share))} after ${counted(delay, "period")}`;
    const label = el("small", {}, delay % every ? "" : String(delay));
    return el("li", { title, "aria-label": title }, el("span", {}, known), label);
  };
  return el("ol", { class: "delays", "aria-label": "Share known by delay" }, shares.map(bar));
}

// The heading's remark and the content of the section on reporting delays.
export function reportingDelays(reporting) {
  const { shares } = reporting;
  const remark = (text) => el("p", { class: "remark" }, text);
  if (!shares) return ["", remark("Delays are learnt from the second report on.")];
  const wait = shares.findIndex((share) => share >= MOSTLY_KNOWN);
  const atOnce = `${percent(Math.round(100 * shares[0]))} known at once`;
  return [
    wait > 0 ? `${atOnce}, 90% after ${counted(wait, "period")}` : atOnce,
    remark(trendInWords(reporting)),
    delayCurve(shares),
    remark("The share of a final count that is usually known, by periods of delay."),
  ];
}
