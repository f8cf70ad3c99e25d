// One series: its charts, accuracy, episodes, forecasts and model.

import { SeriesCharts } from "./charts.js";
import { el, empty, figure, fill, table } from "./dom.js";
import { compact, counted, estimate, number, percent } from "./format.js";
import { Layers } from "./layers.js";
import { reportingDelays, trendPill } from "./nowcast.js";

// The rest of a description is about the model.
const SHOWN_ELSEWHERE = new Set(
  "series time status needed observations tracking_signal mape mad msd firing reporting".split(" "),
);

export const pill = (state, text = state) => el("span", { class: `pill ${state}` }, text);

export class Detail {
  constructor(container, timeline, levels) {
    Object.assign(this, { timeline, levels });
    this.head = el("div", { class: "card-head" });
    this.drawing = el("div", { class: "drawing" });
    this.facts = el("div");
    this.charts = new SeriesCharts(this.drawing);
    this.closed = new Set(["Forecasts", "Model"]);
    fill(container, this.head, this.drawing, this.facts);
  }

  // `chart` is null for a series that the page has no points of; `reason` then says why.
  show({ series, chart, reason }) {
    const drawn = chart != null && chart.scores.length + chart.forecasts.length > 0;
    const same = series.series === this.name;
    this.name = series.series;
    fill(
      this.head,
      el("h2", {}, series.series),
      series.firing ? pill("firing") : null,
      series.status === "ok" ? null : pill(series.status),
      trendPill(series.trend),
      el("span", { class: "aside" }, this.summary(series)),
    );
    this.drawing.hidden = !drawn;
    if (drawn) this.charts.show(new Layers(chart, this.timeline, this.levels), same);
    const scrolled = [...this.facts.querySelectorAll(".scroller")].map((each) => each.scrollTop);
    fill(
      this.facts,
      drawn ? this.remarks(series, chart) : empty("No chart", reason ?? "It has no periods yet."),
      el("dl", { class: "figures" }, this.accuracy(series)),
      chart && [
        chart.model?.reporting &&
          this.fold("Reporting delays", ...reportingDelays(chart.model.reporting)),
        this.episodes(series, chart, drawn),
        this.forecasts(chart),
        this.model(chart.model),
      ],
    );
    this.facts.querySelectorAll(".scroller").forEach((each, at) => {
      each.scrollTop = same ? scrolled[at] : 0;
    });
  }

  summary({ observations, time }) {
    const last = time == null ? "" : `, to ${this.timeline.text(time)}`;
    return counted(observations, "observation") + last;
  }

  remarks({ needed }, { scores, thinned }) {
    return [
      needed > 0 && `Warming up: the model needs ${counted(needed, "more period")}.`,
      !scores.length && "No past values were kept for this series.",
      thinned > 0 &&
        `Up to ${this.timeline.text(scores[thinned - 1].time)} only highs, lows and alarms are drawn.`,
    ].map((text) => text && el("p", { class: "remark" }, text));
  }

  accuracy(series) {
    const coverage = (level) => {
      const share = series[`coverage_${level}`];
      const basis = series.scored ? `of ${counted(series.scored, "period")}` : null;
      return figure(`${level}% coverage`, percent(share == null ? null : 100 * share), basis);
    };
    return [
      figure("MAPE", percent(series.mape), "percentage error"),
      figure("MAD", compact(series.mad), "absolute error"),
      figure("MSD", compact(series.msd), "squared error"),
      this.levels.map(coverage),
    ];
  }

  fold(title, aside, ...content) {
    const remember = ({ target }) => this.closed[target.open ? "delete" : "add"](title);
    return el(
      "details",
      { open: !this.closed.has(title), ontoggle: remember },
      el("summary", { "data-key": title }, title, " ", el("small", {}, aside)),
      content,
    );
  }

  episodes({ time }, { alerts, more_alerts: more }, drawn) {
    if (!alerts.length) return null;
    const item = (alert) => {
      const started = this.timeline.text(alert.started);
      const key = `${alert.detector} ${alert.started}`;
      const look = () => this.charts.showEpisode(alert);
      return el(
        "li",
        {},
        el(
          "div",
          {},
          pill(alert.state),
          drawn
            ? el("button", { class: "link", "data-key": key, onclick: look }, started)
            : started,
          el(
            "small",
            {},
            alert.detector,
            alert.state === "firing" && `, still open at ${this.timeline.text(time)}`,
            alert.state === "resolved" && `, until ${this.timeline.text(alert.ended)}`,
          ),
        ),
        el("p", {}, alert.message),
        alert.outcome &&
          alert.outcome !== alert.message &&
          el("p", { class: "muted" }, alert.outcome),
      );
    };
    const count = more
      ? `the latest ${alerts.length} of ${number(alerts.length + more)}`
      : alerts.length;
    return this.fold(
      "Alert episodes",
      count,
      el("ul", { class: "episodes scroller" }, alerts.map(item)),
    );
  }

  forecasts({ forecasts }) {
    if (!forecasts.length) return null;
    const rows = forecasts.map((row) => [
      this.timeline.text(row.time),
      estimate(row, "forecast", this.levels[0])[0],
      ...this.levels.map((level) => estimate(row, "forecast", level)[1] ?? "–"),
    ]);
    const headings = ["Period", "Forecast", ...this.levels.map((level) => `${level}% interval`)];
    const content = table("Forecast table", headings, rows, (at) => at > 0);
    return this.fold("Forecasts", `${counted(rows.length, "period")} ahead`, content);
  }

  model(description) {
    const entries = Object.entries(description ?? {}).filter(
      ([name]) => !SHOWN_ELSEWHERE.has(name),
    );
    if (!entries.length) return null;
    const name = typeof description.model === "string" ? description.model : "";
    return this.fold("Model", name, pairs(entries));
  }
}

const isPlain = (value) => value == null || typeof value !== "object";

// Names beside their values. What has nothing to say is left out.
function pairs(entries) {
  const told = entries.filter(([, value]) =>
    isPlain(value) ? value != null : Object.keys(value).length,
  );
  const item = ([name, value]) => [
    el("dt", {}, name.replaceAll("_", " ")),
    el("dd", {}, spell(value)),
  ];
  return el("dl", { class: "pairs" }, told.map(item));
}

function spell(value) {
  if (isPlain(value))
    return typeof value === "number" || value == null ? number(value) : String(value);
  if (!Object.values(value).every(isPlain)) return pairs(Object.entries(value));
  if (Array.isArray(value)) return value.map(spell).join(", ");
  return Object.entries(value)
    .map(([name, item]) => `${name} ${spell(item)}`)
    .join(", ");
}
