// The plots and tables of `backtest` and `diagnose`.

import { el, embedded, fill, table } from "./dom.js";
import { number } from "./format.js";
import { Painter, axis, axisWidth, ink, legend, line, plot } from "./plot.js";

const COLOURS = 6;
const WHOLE_STEPS = [1, 10, 100, 1e3, 1e4, 1e5, 1e6].flatMap((unit) => [unit, 2 * unit, 5 * unit]);
const colour = (at) => `line-${at % COLOURS}`;

function drawTable(card, { title, headings, rows }) {
  const numeric = (at) =>
    rows.every((row) => typeof row[at] !== "string" || /^[-\d,.]+$/.test(row[at]));
  const spelt = rows.map((row) =>
    row.map((cell) => (typeof cell === "string" ? cell : number(cell))),
  );
  card.append(table(title, headings, spelt, numeric));
}

function drawPlot(
  card,
  { title, x_label: across, x, x_names: called, lines, style, band, target },
) {
  const names = Object.keys(lines);
  const readout = el("p", { class: "readout" });
  const box = el("div", { class: "chart", role: "img", "aria-label": `${title} by ${across}` });
  if (names.length > 1) card.append(legend(names.map((name, at) => [colour(at), name])));
  card.append(box, readout);

  const read = ({ cursor: { idx: at } }) => {
    const figures = names.map((name) =>
      el("span", {}, `${name} `, el("b", {}, number(lines[name][at]))),
    );
    fill(readout, at == null ? null : [el("b", {}, called?.[at] ?? `${across} ${x[at]}`), figures]);
  };
  const guides = (chart) => {
    const painter = new Painter(chart);
    const edges = (lag, at) => [-0.5, 0.5].map((side) => [lag + side, band[0][at], band[1][at]]);
    if (band) painter.band("band", x.flatMap(edges));
    if (target != null) painter.level("muted", target);
  };
  const range = (_, low, high) => {
    const ends = [low, high, target, ...(band ?? []).flat()].filter((value) => value != null);
    return ends.length ? uPlot.rangeNum(Math.min(...ends), Math.max(...ends), 0.1, true) : [0, 1];
  };
  const series = names.map((_, at) => {
    const fillColour = () => ink(colour(at));
    if (style === "bars") {
      const paths = uPlot.paths.bars({ size: [0.55, 10] });
      return line(colour(at), { paths, width: 0, fill: fillColour });
    }
    const points = { show: x.length <= 30, size: 5, fill: fillColour };
    return line(colour(at), {
      points,
      width: x.length > 100 ? 1 : 2,
      dash: at < COLOURS ? [] : [5, 4],
    });
  });
  const labelling = called
    ? {
        values: (_, places) => places.map((at) => called[at] ?? ""),
        space: 30 + 8 * called[0].length,
      }
    : { label: across, labelSize: 16 };
  const options = {
    height: 220,
    scales: { x: { time: false, range: [x[0] - 0.5, x.at(-1) + 0.5] }, y: { range } },
    axes: [
      axis({ incrs: WHOLE_STEPS, grid: { show: false }, size: 24, ...labelling }),
      axis({ size: (_, labels) => axisWidth(labels) }),
    ],
    series: [{}, ...series],
    cursor: { y: false, points: { show: false }, drag: { x: false } },
    hooks: { drawAxes: [guides], setCursor: [read] },
  };
  plot(box, options, [x, ...Object.values(lines)]);
}

const grids = document.querySelectorAll(".panels");
embedded().forEach((panels, at) => {
  for (const panel of panels) {
    const head = el(
      "div",
      { class: "card-head" },
      el("h3", {}, panel.title),
      el("small", {}, panel.remark),
    );
    const card = el("section", { class: panel.wide ? "card wide" : "card" }, head);
    grids[at].append(card);
    (panel.type === "plot" ? drawPlot : drawTable)(card, panel);
  }
});
