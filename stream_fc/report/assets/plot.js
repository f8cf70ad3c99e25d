// A uPlot chart that follows its container's width and the colour scheme.

import { el } from "./dom.js";
import { ticks } from "./format.js";

const AXIS_FONT = '11px system-ui, -apple-system, "Segoe UI", sans-serif';
const DARK = matchMedia("(prefers-color-scheme: dark)");

export const ink = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export function axis(options = {}) {
  return {
    font: AXIS_FONT,
    labelFont: AXIS_FONT,
    stroke: () => ink("muted"),
    grid: { stroke: () => ink("grid"), width: 1 },
    ticks: { show: false },
    values: (_, values) => ticks(values),
    ...options,
  };
}

// The width that a vertical axis needs for its labels.
export const axisWidth = (labels) =>
  Math.max(44, 16 + 6.6 * Math.max(0, ...(labels ?? []).map((label) => label.length)));

export function line(colour, options = {}) {
  return { stroke: () => ink(colour), width: 1.5, points: { show: false }, ...options };
}

// Returns the chart; `chart.destroy()` also ends its watching.
export function plot(container, options, data) {
  const width = () => Math.max(container.clientWidth, 120);
  const chart = new uPlot(
    { width: width(), legend: { show: false }, padding: [8, 14, 0, 0], ...options },
    data,
    container,
  );
  const resizer = new ResizeObserver(() => {
    if (width() !== chart.width) chart.setSize({ width: width(), height: options.height });
  });
  const repaint = () => chart.redraw(false, true);
  resizer.observe(container);
  DARK.addEventListener("change", repaint);
  (chart.hooks.destroy ??= []).push(() => {
    resizer.disconnect();
    DARK.removeEventListener("change", repaint);
  });
  return chart;
}

// Draws on a chart in the units of its data, within its plotting area.
export class Painter {
  constructor(chart) {
    this.context = chart.ctx;
    this.box = chart.bbox;
    this.x = (position) => chart.valToPos(position, "x", true);
    this.y = (value) => chart.valToPos(value, "y", true);
    this.pixel = uPlot.pxRatio;
  }

  paint(colour, { filled = false, dash = [], width = 1, outlined = false }, trace) {
    const { context, box, pixel } = this;
    context.save();
    context.beginPath();
    context.rect(box.left, box.top, box.width, box.height);
    context.clip();
    context.beginPath();
    trace(context);
    context.fillStyle = ink(outlined ? "surface" : colour);
    context.strokeStyle = ink(colour);
    context.lineWidth = width * pixel;
    context.setLineDash(dash.map((length) => length * pixel));
    if (filled || outlined) context.fill();
    if (!filled) context.stroke();
    context.restore();
  }

  // Shades each [from, to] over the full height, or over a strip this high at the bottom.
  spans(colour, spans, strip) {
    const height = strip ? strip * this.pixel : this.box.height;
    this.paint(colour, { filled: true }, (path) => {
      for (const [from, to] of spans) {
        const width = Math.max(this.x(to) - this.x(from), this.pixel);
        path.rect(this.x(from), this.box.top + this.box.height - height, width, height);
      }
    });
  }

  // Shades between the ends of [position, low, high] points; one without bounds is a break.
  band(colour, points) {
    const runs = [[]];
    for (const point of points) {
      if (point[1] != null && point[2] != null) runs.at(-1).push(point);
      else if (runs.at(-1).length) runs.push([]);
    }
    this.paint(colour, { filled: true }, (path) => {
      for (const run of runs.filter((each) => each.length)) {
        path.moveTo(this.x(run[0][0]), this.y(run[0][1]));
        for (const [position, , high] of run) path.lineTo(this.x(position), this.y(high));
        for (const [position, low] of run.reverse()) path.lineTo(this.x(position), this.y(low));
      }
    });
  }

  dots(colour, points, radius, style = { filled: true }) {
    this.paint(colour, style, (path) => {
      for (const [position, value] of points) {
        path.moveTo(this.x(position) + radius * this.pixel, this.y(value));
        path.arc(this.x(position), this.y(value), radius * this.pixel, 0, 2 * Math.PI);
      }
    });
  }

  level(colour, value, dash = [4, 3]) {
    this.paint(colour, { dash }, (path) => {
      path.moveTo(this.box.left, this.y(value));
      path.lineTo(this.box.left + this.box.width, this.y(value));
    });
  }

  divider(colour, position) {
    this.paint(colour, { dash: [2, 3] }, (path) => {
      path.moveTo(this.x(position), this.box.top);
      path.lineTo(this.x(position), this.box.top + this.box.height);
    });
  }
}

// Entries are [swatch class, label].
export const legend = (entries) =>
  el(
    "ul",
    { class: "legend" },
    entries.map(([swatch, label]) => el("li", {}, el("i", { class: `swatch ${swatch}` }), label)),
  );
