// The searchable, sortable list of series.

import { el, empty, fill } from "./dom.js";
import { compact, number, percent } from "./format.js";
import { trendArrow } from "./nowcast.js";

const PAGE = 15;
const BELL = "M2 11h10l-1.5-2V6a3.5 3.5 0 0 0-7 0v3zM6 13h2";
const bell = () => el("svg", { class: "bell", viewBox: "0 0 14 14" }, el("path", { d: BELL }));
const COLUMNS = [
  { sort: "attention", label: bell(), name: "Sort by need of attention", class: "state" },
  { sort: "series", label: "Series", class: "name" },
  { label: "Recent", class: "spark" },
  { sort: "value", label: "Latest", class: "number", descending: true },
  { sort: "mape", label: "MAPE", class: "number optional", descending: true },
  { sort: "episodes", label: "Alerts", class: "number", descending: true },
];

// Each letter from a to z is a height, and a space is a gap.
function sparkline(letters) {
  const step = 76 / Math.max(letters.length - 1, 1);
  const points = [...letters].map((letter, at) =>
    letter === " " ? null : [(2 + at * step).toFixed(1), 21 - (letter.charCodeAt(0) - 97) * 0.72],
  );
  const path = points.map((point, at) => (point ? `${points[at - 1] ? "L" : "M"}${point}h0` : ""));
  const last = points.at(-1);
  return el(
    "svg",
    { class: "sparkline", viewBox: "0 0 82 24", "aria-hidden": "true" },
    el("path", { d: path.join("") }),
    last && el("circle", { cx: last[0], cy: last[1], r: 2 }),
  );
}

export class SeriesList {
  // `onQuery` is called when `query` has changed, and `onChoose` with a series' name.
  constructor(container, onQuery, onChoose) {
    Object.assign(this, { onQuery, onChoose });
    this.query = { search: "", sort: "attention", descending: false, offset: 0, limit: PAGE };
    const search = el("input", {
      type: "search",
      placeholder: "Search",
      "aria-label": "Search series",
      "aria-keyshortcuts": "/",
      oninput: () => this.ask({ search: search.value }),
    });
    this.body = el("div", { onkeydown: (event) => this.press(event) });
    fill(container, el("div", { class: "card-head" }, el("h2", {}, "Series"), search), this.body);
    addEventListener("keydown", (event) => {
      if (event.key !== "/" || event.target.matches("input")) return;
      event.preventDefault();
      search.focus();
    });
  }

  ask(changes) {
    Object.assign(this.query, { offset: 0 }, changes);
    this.onQuery();
  }

  show({ total, series }, chosen) {
    if (!total) {
      fill(this.body, empty("No series match", "Try fewer letters."));
    } else if (!series.length) {
      this.ask({});
    } else {
      const head = el(
        "thead",
        {},
        el(
          "tr",
          {},
          COLUMNS.map((column) => this.heading(column)),
        ),
      );
      const rows = el(
        "tbody",
        {},
        series.map((row) => this.row(row, row.series === chosen)),
      );
      fill(this.body, el("table", { class: "series" }, head, rows), this.pager(total));
    }
  }

  heading(column) {
    if (!column.sort) return el("th", { class: column.class }, column.label);
    const active = this.query.sort === column.sort;
    const descending = active ? !this.query.descending : Boolean(column.descending);
    const order = active && (this.query.descending ? "descending" : "ascending");
    const button = {
      "data-key": `sort ${column.sort}`,
      "aria-label": column.name,
      title: column.name,
      onclick: () => this.ask({ sort: column.sort, descending }),
    };
    return el(
      "th",
      { class: column.class, "aria-sort": order },
      el("button", button, column.label),
    );
  }

  row(row, chosen) {
    const state = row.firing ? "firing" : row.status;
    const name = { "data-key": `series ${row.series}`, "aria-current": chosen, title: row.series };
    const cells = [
      el("i", { class: `dot ${state}`, role: "img", "aria-label": state, title: state }),
      el("button", name, row.series),
      sparkline(row.sparkline ?? ""),
      [trendArrow(row.trend), compact(row.value)],
      percent(row.mape),
      number(row.episodes),
    ];
    return el(
      "tr",
      { class: `${state} ${chosen ? "chosen" : ""}`, onclick: () => this.onChoose(row.series) },
      cells.map((cell, at) => el("td", { class: COLUMNS[at].class }, cell)),
    );
  }

  pager(total) {
    if (total <= PAGE) return null;
    const { offset } = this.query;
    const turn = (label, target) => {
      const possible = target >= 0 && target < total;
      const onclick = () => possible && this.ask({ offset: target });
      return el("button", { "data-key": label, "aria-disabled": !possible, onclick }, label);
    };
    return el(
      "div",
      { class: "pager" },
      `${number(offset + 1)}–${number(Math.min(offset + PAGE, total))} of ${number(total)}`,
      el("div", { class: "buttons" }, turn("Previous", offset - PAGE), turn("Next", offset + PAGE)),
    );
  }

  press(event) {
    const sibling = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" };
    const button = event.target.closest("tbody tr")?.[sibling[event.key]]?.querySelector("button");
    if (!button) return;
    event.preventDefault();
    button.focus();
  }
}
