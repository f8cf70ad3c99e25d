// The live page: a board over the daemon's API, with the health of the feed.

import { Board } from "./board.js";
import { byId, el, empty, figure, fill } from "./dom.js";
import { compact, counted, duration, number } from "./format.js";

const REFRESH_MS = 1000;
const TOKEN_KEY = "stream-fc token";
const LAG_UNITS = { kafka: "messages", file: "bytes" };

async function api(route, query = {}) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  // A header is sent as bytes, one for each character.
  const bytes = String.fromCharCode(...new TextEncoder().encode(token));
  const response = await fetch(`api/${route}?${new URLSearchParams(query)}`, {
    headers: token ? { Authorization: `Bearer ${bytes}` } : {},
    signal: AbortSignal.timeout(20_000),
  });
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.error), { status: response.status });
  return body;
}

const daemonSource = {
  firing: () => api("alerts", { state: "firing", limit: 200 }),

  list: ({ descending, ...query }) =>
    api("series", { ...query, order: descending ? "descending" : "ascending" }),

  async detail(name) {
    try {
      const { series, ...chart } = await api("detail", { series: name });
      for (const row of chart.scores) row.revised = row.revision > 0;
      return { series, chart };
    } catch (error) {
      if (error.status === 404) return null;
      throw error;
    }
  },
};

function pulse(tone, text, trouble = "") {
  byId("pulse").className = `pill ${tone}`;
  // Writing the same text again would have a screen reader say it again.
  for (const [node, words] of [
    [byId("pulse"), text],
    [byId("trouble"), trouble],
  ]) {
    if (node.textContent !== words) node.textContent = words;
  }
  byId("trouble").hidden = !trouble;
}

function showHealth(status) {
  const { partitions, rows, seconds_since_commit: age } = status;
  const lags = partitions.map(({ lag }) => lag).filter((lag) => lag != null);
  const lag = lags.length ? lags.reduce((a, b) => a + b) : null;
  const revised = rows.corrected + rows.late;
  fill(
    byId("tiles"),
    figure("Firing now", number(status.firing), null, status.firing > 0 && "bad"),
    figure("Series", number(status.series), `${number(status.warming)} warming up`),
    figure("Lag", compact(lag), lag != null && LAG_UNITS[status.source]),
    figure("Last commit", duration(age), age != null && "ago"),
    figure("Rows used", compact(rows.used), revised > 0 && `${compact(revised)} revisions`),
    figure("Rejected rows", compact(rows.rejected), null, rows.rejected > 0 && "poor"),
  );
  const owned = partitions.map(({ partition }) => partition).join(", ");
  const scope = owned ? `Partition${partitions.length > 1 ? "s" : ""} ${owned}` : "No partitions";
  fill(byId("scope"), (status.source === "kafka" || partitions.length > 1) && scope);
  if (!status.healthy) pulse("firing", "Stalled", "The daemon's loop has stalled; see its log.");
  else if (status.failing.length)
    pulse("warming", "Retrying", `Failed in the last minute: ${status.failing.join(", ")}.`);
  else if (!status.ready)
    pulse("warming", "Not ready", "Restoring state, or waiting for the source.");
  else pulse("live", "Live");
}

function showNotes({ shared, series, listed, latest_rejects: rejects }) {
  const note = (title, lines) =>
    el(
      "section",
      {},
      el("h2", {}, title),
      el(
        "ul",
        {},
        lines.map((line) => line && el("li", {}, line)),
      ),
    );
  const shown = [
    shared && "Only this worker's partitions. Each other worker has a page of its own.",
    listed < series &&
      `The list has ${number(listed)} of ${counted(series, "series", "series")}; search for the full name of another.`,
    "Charts, coverage and past episodes cover the latest periods since this worker started.",
  ];
  const reasons = rejects.map(
    ({ source, position, reason }) => `${source}, ${position}: ${reason}`,
  );
  fill(
    byId("notes"),
    note("What this page shows", shown),
    reasons.length > 0 && note("Latest rejects", reasons),
  );
}

function askForToken() {
  const refused = sessionStorage.getItem(TOKEN_KEY) != null;
  const advice = refused
    ? "That token was not accepted."
    : "It is http.token in the daemon's configuration.";
  const input = el("input", {
    type: "password",
    autocomplete: "off",
    "aria-label": "Token",
    required: true,
  });
  const gate = empty("This page needs a token", advice);
  return new Promise((resolve) => {
    const onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem(TOKEN_KEY, input.value.trim());
      fill(byId("gate"));
      resolve();
    };
    gate.append(el("form", { onsubmit }, input, el("button", { class: "primary" }, "Open")));
    fill(byId("gate"), gate);
    input.focus();
  });
}

let board, layout;
let paused = false;
// Replacing an element between the press and the release of a button would lose the click.
let pressed = false;

async function update() {
  const status = await api("status");
  showHealth(status);
  showNotes(status);
  const waiting = "Series appear here as their first periods arrive.";
  if (!status.periods) {
    byId("split").hidden = true;
    return fill(byId("firing"), empty("No series", waiting));
  }
  const current = JSON.stringify([status.periods, status.levels]);
  // The daemon was started again with another configuration.
  if ((layout ??= current) !== current) return location.reload();
  board ??= new Board(daemonSource, status, waiting);
  return board.refresh();
}

async function keepUpdating() {
  try {
    if (!paused && !pressed && !document.hidden) await update();
  } catch (error) {
    if (error.status === 401) {
      pulse("", "Locked");
      await askForToken();
      return keepUpdating();
    }
    if (error.status)
      pulse("warming", error.status === 403 ? "Locked" : "Busy", `Not updated: ${error.message}.`);
    else
      pulse(
        "firing",
        "Disconnected",
        "The daemon does not answer. What is shown may be out of date.",
      );
  }
  return void setTimeout(keepUpdating, REFRESH_MS);
}

for (const name of ["pointerdown", "pointerup", "pointercancel", "contextmenu", "blur"]) {
  addEventListener(name, () => (pressed = name === "pointerdown"));
}
byId("pause").addEventListener("click", ({ target }) => {
  paused = !paused;
  target.setAttribute("aria-pressed", paused);
  if (paused) pulse("", "Paused");
});
keepUpdating();
