// What the report and the live page share: firing alerts, the list, and the chosen series.
//
// A source has `firing()`, `list(query)` and `detail(name)`, each of which may return a promise.

import { Detail } from "./detail.js";
import { byId, el, empty, fill } from "./dom.js";
import { Timeline, number } from "./format.js";
import { SeriesList } from "./list.js";

const FIRING_AT_FIRST = 3;

export class Board {
  constructor(source, { periods, levels }, whenEmpty) {
    Object.assign(this, { source, whenEmpty, timeline: new Timeline(periods), turn: 0 });
    this.list = new SeriesList(
      byId("list"),
      () => this.refresh(),
      (name) => this.choose(name),
    );
    this.detail = new Detail(byId("detail"), this.timeline, levels);
    this.followAddress();
    addEventListener("hashchange", () => {
      this.followAddress();
      this.refresh();
    });
  }

  followAddress() {
    this.picked = new URLSearchParams(location.hash.slice(1)).get("series");
  }

  async choose(name) {
    this.picked = name;
    history.replaceState(null, "", `#${new URLSearchParams({ series: name })}`);
    await this.refresh();
    const { top } = byId("detail").getBoundingClientRect();
    if (top < 0 || top > innerHeight / 2) byId("detail").scrollIntoView();
  }

  async refresh() {
    const turn = ++this.turn;
    const [firing, page] = await Promise.all([
      this.source.firing(),
      this.source.list(this.list.query),
    ]);
    // Until the reader picks a series, the page turns to one that is firing.
    const urgent = firing.alerts.find((alert) => alert.series === this.chosen) ?? firing.alerts[0];
    const wanted = this.picked ?? urgent?.series ?? this.chosen;
    let detail = wanted == null ? null : await this.source.detail(wanted);
    if (!detail && page.series.length) detail = await this.source.detail(page.series[0].series);
    if (turn !== this.turn) return;
    const searching = this.list.query.search !== "";
    this.chosen = detail?.series.series ?? this.chosen;
    byId("split").hidden = !page.total && !searching;
    byId("list").hidden = page.total === 1 && !searching;
    if (byId("split").hidden) return fill(byId("firing"), empty("No series", this.whenEmpty));
    this.showFiring(firing);
    this.list.show(page, this.chosen);
    if (detail) this.detail.show(detail);
  }

  showFiring({ total, alerts }) {
    const card = byId("firing");
    card.classList.toggle("alarming", total > 0);
    if (!total) return fill(card, el("h2", { class: "calm" }, "No alerts are firing"));
    const item = (alert) =>
      el(
        "li",
        {},
        el(
          "button",
          { "data-key": alert.id, onclick: () => this.choose(alert.series) },
          el("strong", {}, alert.series),
          el("span", {}, alert.message),
          el("small", {}, `${alert.detector}, since ${this.timeline.text(alert.started)}`),
        ),
      );
    const toggle = () => {
      this.allFiring = !this.allFiring;
      this.showFiring({ total, alerts });
    };
    const more = this.allFiring
      ? "Show fewer"
      : `Show ${number(alerts.length - FIRING_AT_FIRST)} more`;
    return fill(
      card,
      el(
        "div",
        { class: "card-head" },
        el("h2", {}, "Firing alerts"),
        el("span", { class: "pill firing" }, number(total)),
        alerts.length > FIRING_AT_FIRST &&
          el("button", { class: "link aside", "data-key": "more", onclick: toggle }, more),
      ),
      el(
        "ul",
        { class: "alerts" },
        alerts.slice(0, this.allFiring ? undefined : FIRING_AT_FIRST).map(item),
      ),
    );
  }
}
