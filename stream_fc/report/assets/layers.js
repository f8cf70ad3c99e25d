// What the charts of one series draw, worked out once from its scores, forecasts and episodes.

import { compact, estimate, exact } from "./format.js";
import { NowcastLayer } from "./nowcast.js";
import { Painter } from "./plot.js";

export class Layers {
  constructor({ scores, forecasts, alerts, thinned, tracking_limit, model }, timeline, levels) {
    Object.assign(this, {
      timeline,
      levels,
      thinned,
      limit: tracking_limit,
      widest: levels.at(-1),
    });
    const place = (row) => ({ ...row, x: timeline.position(row.time) });
    this.past = scores.map(place);
    this.nowcast = new NowcastLayer(model?.reporting, timeline, levels);
    // The feed may have moved on since the forecasts were made.
    const origin = this.past.at(-1)?.x ?? -Infinity;
    this.future = forecasts.map(place).filter((row) => row.x > origin);
    this.rows = [...this.past, ...this.future];
    const half = timeline.step / 2;
    this.extent = [this.rows[0].x - half, this.rows.at(-1).x + half];
    this.span = ({ started, ended }) => [
      timeline.position(started) - half,
      Math.max(
        ended == null ? origin + half : timeline.position(ended) - half,
        timeline.position(started) + half,
      ),
    ];
    this.episodes = alerts.filter((alert) => alert.state !== "withdrawn").map(this.span);
    this.gaps = this.past.flatMap((row, at) => {
      if (row.value != null) return [];
      const next = this.past[at + 1];
      return [[row.x - half, (next && next.value == null ? next.x : row.x) + half]];
    });
    const marked = (test) =>
      this.past
        .filter((row, at) => row.value != null && test(row, at))
        .map(({ x, value }) => [x, value]);
    this.baselines = this.past.filter((row) => row.baseline != null);
    const judged = ([x, value]) => [x, this.nowcast.at(x)?.nowcast ?? value];
    this.alarms = marked((row) => row.alarm).map(judged);
    // Where counts are reported late, nearly every one is revised.
    this.revised = marked((row) => row.revised && !model?.reporting);
    this.imputed = marked((row) => row.status === "imputed");
    const blank = (at) => this.past[at]?.value == null;
    this.lonely = marked((_, at) => blank(at - 1) && blank(at + 1));
  }

  column(name) {
    return this.rows.map((row) => row[name] ?? null);
  }

  // Among thinned points one gap stands for few periods, so the line goes on: uPlot joins undefined.
  valueLine() {
    const values = this.column("value");
    const brief = (at) => at < this.thinned && values[at - 1] != null && values[at + 1] != null;
    return values.map((value, at) => value ?? (brief(at) ? undefined : null));
  }

  // The forecast line starts at the last value, so that the eye can follow it.
  forecastLine() {
    const values = this.column("forecast");
    if (this.past.length && this.future.length) {
      values[this.past.length - 1] = this.latest();
    }
    return values;
  }

  // The last value, or what it should come to.
  latest() {
    const last = this.past.at(-1);
    return last && (this.nowcast.at(last.x)?.nowcast ?? last.value);
  }

  bounds(rows, level) {
    return rows.map((row) => [row.x, row[`lower_${level}`], row[`upper_${level}`]]);
  }

  // The values in view, and their bounds unless those would flatten them.
  range(from, to) {
    const shown = this.rows.filter((row) => row.x >= from && row.x <= to);
    const least = (values) => values.reduce((a, b) => (b == null ? a : Math.min(a, b)), Infinity);
    const most = (values) => values.reduce((a, b) => (b == null ? a : Math.max(a, b)), -Infinity);
    const centres = shown.map((row) => row.value ?? row.forecast ?? row.expected);
    for (const row of shown)
      centres.push(row.baseline, this.nowcast.at(row.x)?.[`upper_${this.widest}`]);
    let [low, high] = [least(centres), most(centres)];
    if (low > high) return [0, 1];
    const reach = high - low || Math.abs(high) || 1;
    const floor = low >= 0 ? 0 : -Infinity;
    const settled = shown.filter((row) => row.status !== "warming");
    const bounds = this.bounds(settled, this.widest);
    low = Math.max(Math.min(low, least(bounds.map((bound) => bound[1]))), low - reach, floor);
    high = Math.min(Math.max(high, most(bounds.map((bound) => bound[2]))), high + reach);
    const margin = 0.05 * (high - low || reach);
    return [low - margin, high + margin];
  }

  paintBehind(chart) {
    const painter = new Painter(chart);
    painter.spans("gap", this.gaps);
    painter.spans("episode", this.episodes);
    painter.band("band", this.bounds(this.past, this.widest));
    this.nowcast.paintBehind(chart);
    if (!this.future.length) return;
    const last = this.past.at(-1);
    const root = this.latest() == null ? [] : [[last.x, this.latest(), this.latest()]];
    // The bands lie on each other, so many of them are each made fainter.
    chart.ctx.globalAlpha = Math.min(1, 3 / this.levels.length);
    for (const level of this.levels) {
      painter.band("fan", [...root, ...this.bounds(this.future, level)]);
    }
    chart.ctx.globalAlpha = 1;
    if (last) painter.divider("muted", last.x);
  }

  paintOver(chart) {
    const painter = new Painter(chart);
    const periods = (chart.scales.x.max - chart.scales.x.min) / this.timeline.step;
    const radius = periods > chart.width / 2 ? 2 : 3;
    painter.spans("alarm", this.episodes, 3);
    this.nowcast.paintOver(chart);
    painter.dots("value", this.lonely, 2);
    painter.dots("muted", this.imputed, radius, { outlined: true });
    painter.dots("revised", this.revised, radius + 0.5, { width: 1.25 });
    painter.dots("alarm", this.alarms, radius);
  }

  legend() {
    const { levels, widest } = this;
    const fan = levels.length > 2 ? `${levels[0]} to ${widest}` : levels.join(" and ");
    return [
      ["value", this.nowcast.rows.length ? "Reported so far" : "Value"],
      this.nowcast.legend(),
      ["expected", `Expected, ${this.widest}% band`],
      this.baselines.length && ["baseline", "Baseline"],
      this.future.length && ["forecast", `Forecast, ${fan}%`],
      (this.episodes.length || this.alarms.length) && ["alarm", "Alert"],
      this.gaps.length && ["gap", "Gap"],
      this.imputed.length && ["imputed", "Filled in"],
      this.revised.length && ["revised", "Revised"],
    ].filter(Boolean);
  }

  // A row in words, as [label, figure] pairs.
  readout(row) {
    const spelt = (name) => {
      const [centre, interval] = estimate(row, name, this.widest);
      return [name, interval ? `${centre} (${interval})` : centre];
    };
    if ("forecast" in row) return [spelt("forecast")];
    const remarks = [row.status !== "ok" && row.status, row.revised && "revised"];
    return [
      row.value != null && ["value", exact(row.value)],
      this.nowcast.readout(row.x),
      row.expected != null && spelt("expected"),
      row.baseline != null && ["baseline", compact(row.baseline)],
      row.tracking_signal != null && ["signal", row.tracking_signal.toFixed(2)],
      ...[...remarks, row.alarm && "alarm"].map((remark) => remark && ["", remark]),
    ].filter(Boolean);
  }
}
