// The charts of one series: values, tracking signal, and a strip of its whole history.

import { el, fill } from "./dom.js";
import { ticks } from "./format.js";
import { Painter, axis, axisWidth, legend, line, plot } from "./plot.js";

const RECENT_PERIODS = 120;
const FEWEST_PERIODS = 6;
const KEYS = "Arrow keys step through the periods, plus and minus zoom, and Escape shows all.";

export class SeriesCharts {
  constructor(container) {
    const button = (label, action, name) =>
      el("button", { type: "button", onclick: action, "aria-label": name }, label);
    this.readout = el("p", { class: "readout", role: "status" });
    this.legend = el("div");
    this.trackingTitle = el("h3", { class: "chart-title" });
    this.boxes = [
      el("div", {
        class: "chart",
        tabindex: 0,
        role: "application",
        "aria-label": `Values, expected band and forecast. ${KEYS}`,
        onkeydown: (event) => this.press(event),
      }),
      el("div", { class: "chart", role: "img", "aria-label": "Tracking signal" }),
      el("div", { class: "chart strip", role: "img", "aria-label": "Whole history" }),
    ];
    const zoom = el(
      "div",
      { class: "buttons" },
      button("Recent", () => this.look(null)),
      button("All", () => this.look(this.layers.extent)),
      button("−", () => this.zoom(2), "Zoom out"),
      button("+", () => this.zoom(0.5), "Zoom in"),
    );
    const [values, tracking, strip] = this.boxes;
    const advice = el("small", {}, "click or drag to look closer");
    const history = el("h3", { class: "chart-title" }, "Whole history ", advice);
    const bar = el("div", { class: "chart-bar" }, this.legend, zoom);
    fill(container, bar, this.readout, values, this.trackingTitle, tracking, history, strip);
  }

  // New data for the same series keeps the reader's window.
  show(layers, sameSeries) {
    this.layers = layers;
    if (!sameSeries) this.chosen = this.stepped = null;
    const x = layers.column("x");
    const expected = ["expected", "baseline"].map((name) => layers.column(name));
    const data = [
      [x, ...expected, layers.valueLine(), layers.forecastLine()],
      [x, layers.column("tracking_signal")],
      [x, layers.valueLine()],
    ];
    this.charts ??= this.options().map((options, at) => plot(this.boxes[at], options, data[at]));
    for (const [at, chart] of this.charts.entries()) chart.setData(data[at], false);
    fill(this.legend, legend(layers.legend()));
    fill(
      this.trackingTitle,
      "Tracking signal ",
      el("small", {}, `limits ±${layers.limit.toFixed(2)}`),
    );
    this.look(this.chosen);
    this.read(this.charts[0].cursor.idx);
  }

  // Shows this window, or with null the latest periods as they come.
  look(window) {
    const { extent, future, timeline } = this.layers;
    const whole = extent[1] - extent[0];
    const fitting = Math.min(RECENT_PERIODS, this.boxes[0].clientWidth / 6);
    const recent = Math.max(fitting, 5 * future.length) * timeline.step;
    const wanted = window ?? (whole > 1.5 * recent ? [extent[1] - recent, extent[1]] : extent);
    const width = Math.min(Math.max(wanted[1] - wanted[0], FEWEST_PERIODS * timeline.step), whole);
    const start = Math.min(Math.max(wanted[0], extent[0]), extent[1] - width);
    this.window = [start, start + width];
    this.chosen = window && this.window;
    // The three charts line up, so their axes share the width of the likely labels.
    const [low, high] = this.layers.range(...this.window);
    const unit = 10 ** Math.floor(Math.log10((high - low) / 4));
    const likely = [low, low + unit, high - unit, high].map((end) => Math.round(end / unit) * unit);
    this.gutter = axisWidth(ticks(likely));
    this.charts.forEach((chart, at) => {
      const [min, max] = at === 2 ? extent : this.window;
      chart.setScale("x", { min, max });
      chart.redraw(false, true);
    });
  }

  centre(position, width = this.window[1] - this.window[0]) {
    this.look([position - width / 2, position + width / 2]);
  }

  zoom(factor) {
    const [from, to] = this.window;
    const anchor = this.stepped ?? (to >= this.layers.extent[1] ? to : (from + to) / 2);
    this.look([anchor - (anchor - from) * factor, anchor + (to - anchor) * factor]);
  }

  showEpisode(alert) {
    const [from, to] = this.layers.span(alert);
    this.centre((from + to) / 2, Math.max(3 * (to - from), 60 * this.layers.timeline.step));
    this.boxes[0].focus();
  }

  press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { rows, past, extent } = this.layers;
    const stepped = rows.findIndex((row) => row.x === this.stepped);
    const now = stepped < 0 ? past.length - 1 : stepped;
    const target = { ArrowLeft: now - 1, ArrowRight: now + 1, Home: 0, End: Infinity }[event.key];
    if (target != null) this.step(Math.min(Math.max(target, 0), rows.length - 1));
    else if (event.key === "+" || event.key === "=") this.zoom(0.5);
    else if (event.key === "-") this.zoom(2);
    else if (event.key === "Escape") this.look(extent);
    else return;
    event.preventDefault();
  }

  step(at) {
    const [chart] = this.charts;
    const position = (this.stepped = this.layers.rows[at].x);
    if (position < this.window[0] || position > this.window[1]) this.centre(position);
    // The chart takes its new scale in a microtask.
    queueMicrotask(() => {
      chart.setCursor({ left: chart.valToPos(position, "x"), top: 0 }, false, true);
      this.read(at);
    });
  }

  read(at) {
    const { rows, past, timeline } = this.layers;
    const row = rows[at] ?? past.at(-1) ?? rows[0];
    const parts = this.layers.readout(row);
    fill(
      this.readout,
      el("b", {}, timeline.text(row.x)),
      parts.map(([label, text]) => [" ", el("span", {}, label && `${label} `, el("b", {}, text))]),
    );
  }

  options() {
    const { timeline } = this.layers;
    const spaced = (_, positions, __, ___, spacing) => timeline.labels(positions, spacing);
    // No tick falls between two periods.
    const space = (_, __, min, max, pixels) =>
      Math.max(70, (0.9 * pixels * timeline.step) / (max - min));
    const time = (options) => axis({ values: spaced, space, grid: { show: false }, ...options });
    const side = (options) => axis({ size: () => this.gutter ?? 44, ...options });
    const select = (chart) => {
      const { left, width } = chart.select;
      chart.setSelect({ width: 0, height: 0 }, false);
      if (width > 4) this.look([left, left + width].map((pixel) => chart.posToVal(pixel, "x")));
    };
    const common = (height, range, hooks, sync = { key: "series" }) => ({
      height,
      tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), timeline.timezone),
      scales: { x: { time: !timeline.numbered }, y: { range } },
      cursor: {
        y: false,
        points: { show: false },
        drag: { setScale: false },
        bind: { dblclick: () => () => this.look(this.layers.extent) },
        sync,
      },
      hooks: { setSelect: [select], ...hooks },
    });
    const values = {
      ...common(260, () => this.layers.range(...(this.window ?? this.layers.extent)), {
        drawAxes: [(chart) => this.layers.paintBehind(chart)],
        draw: [(chart) => this.layers.paintOver(chart)],
        setCursor: [(chart) => this.read(chart.cursor.idx)],
      }),
      axes: [time({ size: 38 }), side({ space: 40 })],
      series: [
        {},
        line("expected", { width: 1 }),
        line("good", { width: 2, dash: [6, 3] }),
        line("value"),
        line("accent", { width: 2 }),
      ],
    };
    const tracking = {
      ...common(84, [-1.1, 1.1], { drawAxes: [(chart) => this.paintLimits(chart)] }),
      padding: [4, 14, 4, 0],
      axes: [{ show: false }, side({ splits: [-1, 0, 1] })],
      series: [{}, line("signal", { width: 1.25 })],
    };
    const pan = (chart) =>
      chart.over.addEventListener("click", (event) =>
        this.centre(chart.posToVal(event.offsetX, "x")),
      );
    const hooks = { drawAxes: [(chart) => this.paintStrip(chart)], ready: [pan] };
    const strip = {
      ...common(76, (_, low, high) => uPlot.rangeNum(low ?? 0, high ?? 1, 0.05, true), hooks, {}),
      axes: [time({ size: 36 }), side({ splits: [] })],
      series: [{}, line("muted", { width: 1 })],
    };
    return [values, tracking, strip];
  }

  paintLimits(chart) {
    const painter = new Painter(chart);
    painter.spans("episode", this.layers.episodes);
    for (const sign of [-1, 1]) painter.level("alarm", sign * this.layers.limit);
  }

  paintStrip(chart) {
    const painter = new Painter(chart);
    if (this.window) painter.spans("fan", [this.window]);
    painter.spans("alarm", this.layers.episodes, 3);
  }
}
