// The report: a board over the data inside the page.

import { Board } from "./board.js";
import { byId, embedded, figure, fill } from "./dom.js";
import { number } from "./format.js";

const report = embedded();
const NAME_ORDER = new Intl.Collator("en", { numeric: true }).compare;

// Tables are stored by column.
function toRows(columns) {
  const names = Object.keys(columns);
  return (columns[names[0]] ?? []).map((_, at) =>
    Object.fromEntries(names.map((name) => [name, columns[name][at]])),
  );
}

const listed = toRows(report.series).map((row, attention) => ({ ...row, attention }));

const embeddedSource = {
  firing: () => ({ total: report.totals.firing, alerts: toRows(report.firing) }),

  list({ search, sort, descending, offset, limit }) {
    const words = search.toLowerCase().split(/\s+/);
    const found = listed.filter((row) =>
      words.every((word) => row.series.toLowerCase().includes(word)),
    );
    const compare = sort === "series" ? NAME_ORDER : (a, b) => a - b;
    found.sort(
      ({ [sort]: a }, { [sort]: b }) =>
        (a == null) - (b == null) || (descending ? -1 : 1) * compare(a, b),
    );
    return { total: found.length, series: found.slice(offset, offset + limit) };
  },

  detail(name) {
    const series = listed.find((row) => row.series === name);
    const chart = report.charts[series?.attention];
    if (!chart) {
      const reason =
        `To stay small, this report charts the ${number(report.charts.length)} series most in need ` +
        "of attention. This one's rows are in the scores and forecasts files.";
      return series && { series, chart: null, reason };
    }
    const scores = toRows(chart.scores).map((row) => ({ ...row, status: row.status ?? "ok" }));
    const tables = { scores, forecasts: toRows(chart.forecasts), alerts: toRows(chart.alerts) };
    return { series, chart: { ...chart, ...tables } };
  },
};

const { totals, periods, charts } = report;
const remarks = [
  totals.warming > 0 && `${number(totals.warming)} warming up`,
  totals.series > charts.length && `${number(charts.length)} charted`,
];
fill(
  byId("tiles"),
  figure("Firing now", number(totals.firing), null, totals.firing > 0 && "bad"),
  figure("Alert episodes", number(totals.episodes)),
  figure("Series", number(totals.series), remarks.filter(Boolean).join(", ")),
  figure("Periods", number(totals.scores), periods.kind !== "numbered" && `every ${periods.every}`),
  figure("Rejected rows", number(totals.rejects), null, totals.rejects > 0 && "poor"),
);
new Board(embeddedSource, report, "No row of the input could be used.").refresh();
