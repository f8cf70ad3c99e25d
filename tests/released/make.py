"""Saves the fixtures of a release. Run it once, with the Python in which that release is installed:

    RELEASE/.venv/bin/python tests/released/make.py

Never replace those of an earlier release: add a migration instead.
"""

import json
import pickle
import shutil
import sys
import tarfile
import tempfile
from datetime import date, datetime, timedelta
from importlib.metadata import version
from pathlib import Path

import numpy as np
import polars as pl

# The release's package is imported before this checkout goes on the path.
from stream_fc import Context
from stream_fc.models.registry import MODELS, parse_model

sys.path.insert(0, str(Path(__file__).parents[2]))

from tests.released import scenarios, surface
from tests.support.broker import Broker
from tests.support.receiver import receiving

# With its parameters given, a model is a published recursion, and must go on exactly.
EXACT = [
    "naive",
    "mean",
    "seasonal_naive(period=7)",
    "moving_average(window=5)",
    "ses(alpha=0.3, variance=mad)",
    "ses(alpha=0.3, transform=log, bias_correct=true)",
    "holt(alpha=0.3, beta=0.1, phi=0.9)",
    "holt_winters(alpha=0.2, beta=0.05, gamma=0.1, period=7)",
    "holt_winters(alpha=0.2, beta=0.05, gamma=0.1, period=7, seasonal=multiplicative)",
    "brown(alpha=0.1, order=2)",
    "trigg_leach(delta=0.2)",
    "arima(order=[1,0,0], seasonal_order=[0,1,1], period=7, ar=[0.3], seasonal_ma=[-0.7])",
    "trend_curve(degree=1)",
    "river(HoltWinters(alpha=0.2, beta=0.05, gamma=0.1, seasonality=7))",
]
# These estimate, select or are tuned, and may be improved. They must keep their history.
CLOSE = ["auto", "counts", "theta", "arima", "ses", "holt", "holt_winters", "moving_average"]
DETECTORS = [
    "outbreak(limit=2.3, direction=both)",
    "shewhart(limit=3)",
    "tracking_signal(limit=0.6)",
    "ewma(limit=3)",
    "cusum(limit=5)",
    "ears_c1(limit=3)",
    "ears_c2(limit=3)",
    "ears_c3(limit=2)",
    "farrington(limit=2.3, years=1)",
    "threshold(above=300, within=2)",
    "threshold(below=60)",
    "silence(duration=2)",
    "adwin(delta=0.9, clock=1, window=64)",
    "page_hinkley(limit=10)",
]
WATCHED_MODEL = "holt_winters(alpha=0.05, gamma=0.05, trend=false, period=7)"
DEFAULT_DETECTORS_ON = ["auto", "counts", WATCHED_MODEL]
# The run stops before day 0, in the middle of an incident that lasts from day -3 to day 2.
DAY_ZERO = date(2024, 3, 4)
BEFORE, AFTER, A_YEAR_BEFORE = 84, 42, 420
INCIDENTS = {"calm": 1, "rise": 2, "fall": 0.4, "silent": np.nan}
WEEK = np.array([260, 230, 220, 210, 200, 120, 100])

INPUT = 'time = "time", value = "value", key = "series"'
FILES = """
source = {type = "file", path = "feed.jsonl", follow = true}
[[sinks]]
type = "file"
path = "out"
streams = ["scores", "alerts"]
"""
REPLAY = f"""
# With nothing to revise, the saved row is the latest, and every slot bears on the next score.
input = {{{INPUT}, every = "1d", revise = 0}}
forecast = {{level = 95}}
output = {{out = "out", report = false}}
"""
DAEMON = f"""
input = {{{INPUT}, every = "1d"}}
forecast = {{level = 95}}
run = {{stall = "${{STALL:-2m}}"}}
{FILES}
[[sinks]]
type = "webhook"
url = "${{WEBHOOK}}"
batch = 1
"""
EVENTS = f"""
input = {{{INPUT}, every = "1h", aggregate = "sum", regressor = "price", gaps = "same_season"}}
forecast = {{model = "ses(alpha=0.2)", level = 95}}
alerts = {{detectors = "shewhart(limit=2.5)"}}
{FILES}
"""
TOPIC = f"""
input = {{{INPUT}, every = "1d"}}
forecast = {{level = 95}}
state = {{topic = "${{PREFIX}}-state"}}
[source]
type = "kafka"
servers = "${{SERVERS}}"
topic = "{scenarios.INPUT_TOPIC}"
group = "${{PREFIX}}"
[[sinks]]
type = "kafka"
servers = "${{SERVERS}}"
streams = ["scores", "alerts"]
topics = {{scores = "${{PREFIX}}-scores", alerts = "${{PREFIX}}-alerts"}}
"""


def visits(shape, before=BEFORE):
    """Daily counts with a strong week and two blanks, by day."""
    days = np.arange(-A_YEAR_BEFORE, AFTER)
    values = np.random.default_rng(1).poisson(WEEK[days % 7]).astype(float)
    values[(days >= -3) & (days <= 2)] *= INCIDENTS[shape]
    values[(days == -30) | (days == 20)] = np.nan
    values = [None if np.isnan(value) else round(value) for value in values]
    return dict(list(zip(days.tolist(), values, strict=True))[A_YEAR_BEFORE - before :])


def cases():
    """Each series' name, model and detector. Its first word says what is promised of it."""
    yield from ((f"exact calm {model}", model, "none") for model in EXACT)
    yield from ((f"close calm {model}", model, "none") for model in CLOSE)
    for detector in DETECTORS:
        for shape in ["silent"] if "silence" in detector else ["rise", "fall"]:
            yield f"exact {shape} {detector}", WATCHED_MODEL, detector
    for model in DEFAULT_DETECTORS_ON:
        yield f"close calm default {model}", model, None
        yield f"open rise default {model}", model, None


def feed(chosen):
    """The rules of a configuration, and the rows before and after the stop."""
    rules, rows = "", []
    for name, model, detector in chosen:
        name = name.replace("[", "(").replace("]", ")")
        rules += f'[[series]]\nmatch = "{name}"\nmodel = "{model}"\n'
        rules += f'detectors = "{detector}"\n' if detector else ""
        values = visits(name.split()[1], A_YEAR_BEFORE if "farrington" in name else BEFORE)
        rows += [(name, DAY_ZERO + timedelta(day), value) for day, value in values.items()]
    table = pl.DataFrame(rows, ["series", "time", "value"], orient="row")
    table = table.sort("time", maintain_order=True)
    later = pl.col("time") >= DAY_ZERO
    return rules, table.filter(~later), table.filter(later)


def save_models(folder):
    specs = {f"exact-{number}": spec for number, spec in enumerate(EXACT)}
    specs |= {f"close-{number}": spec for number, spec in enumerate(CLOSE)}
    specs["close-inputs"] = "arima(order=[1,0,0], inputs=[transfer(price)])"
    specs["close-snarimax"] = "river(SNARIMAX(p=1, d=0, q=1))"
    assert {spec.partition("(")[0] for spec in specs.values()} == set(MODELS)
    y = list(visits("calm").values())
    xs = [{"price": float(day % 7 > 4)} for day in range(len(y))]
    (folder / "later").write_text(json.dumps({"y": y[BEFORE:], "xs": xs[BEFORE:]}))
    expected = []
    for label, spec in specs.items():
        regressors = ("price",) if "price" in spec else ()
        context = Context(seasons=(7,), period_seconds=86_400, regressors=regressors)
        model = parse_model(spec).start(context)
        model.learn_many(y[:BEFORE], xs[:BEFORE])
        name = f"{label}-{spec.partition('(')[0]}"
        model.save(folder / f"{name}.json")
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model))
        forecasts = scenarios.continue_model(folder, f"{name}.json")
        expected.append(forecasts.with_columns(name=pl.lit(name)))
    return {"forecasts": pl.concat(expected)}


def save_replay(folder):
    rules, earlier, later = feed(cases())
    (folder / "config.toml").write_text(REPLAY + rules)
    earlier.write_csv(folder / "earlier.csv")
    later.write_csv(folder / "later.csv")
    scenarios.command(
        folder, "replay", "earlier.csv", "--config", "config.toml", "--state", "state"
    )
    shutil.rmtree(folder / "out")
    (folder / "earlier.csv").unlink()
    return on_a_copy(folder, scenarios.continue_replay)


def save_daemon(folder):
    rules, earlier, later = feed(cases())
    corrections = earlier.filter(time=DAY_ZERO - timedelta(10)).with_columns(pl.col("value") + 9)
    (folder / "config.toml").write_text(DAEMON + rules)
    earlier.write_ndjson(folder / "feed.jsonl")
    pl.concat([corrections, later]).write_ndjson(folder / "later.jsonl")
    with receiving() as webhook:
        webhook.usual = 503
        words = "run", "config.toml", "--until-idle"
        scenarios.command(folder, *words, check=False, WEBHOOK=webhook.url, STALL="3s")
    return on_a_copy(folder, scenarios.continue_daemon)


def save_events(folder):
    """The stop falls within an hour that is still open, and some later events are late."""
    rng = np.random.default_rng(2)
    minutes = np.sort(rng.uniform(-60 * 50, 60 * 30, 900))
    minutes = minutes[(minutes < 600) | (minutes > 780)]
    arrival = minutes + (rng.random(len(minutes)) < 0.2) * rng.uniform(0, 300, len(minutes))
    start = datetime(2024, 3, 4, 0, 30)
    table = pl.DataFrame(
        {
            "series": rng.choice(["exact a", "exact b"], len(minutes)),
            "time": [f"{start + timedelta(minutes=each):%FT%T}" for each in minutes],
            "value": rng.integers(1, 9, len(minutes)) * np.where(abs(minutes) < 150, 5, 1),
            "price": rng.integers(1, 5, len(minutes)),
        }
    )[np.argsort(arrival)]
    (folder / "config.toml").write_text(EVENTS)
    table.filter(np.sort(arrival) < 0).write_ndjson(folder / "feed.jsonl")
    table.filter(np.sort(arrival) >= 0).write_ndjson(folder / "later.jsonl")
    scenarios.command(folder, "run", "config.toml", "--until-idle")
    return on_a_copy(folder, scenarios.continue_events)


def save_minutes(folder):
    """Metrics under the default detectors. The stop falls two periods into some surges."""
    rng, periods = np.random.default_rng(3), np.arange(-4 * 288, 288)
    times = np.datetime64(DAY_ZERO, "s") + 300 * periods
    wave = 1 + 0.3 * np.sin(2 * np.pi * periods / 288)
    surge = np.where((periods >= -2) & (periods < 4), 4, 1)
    outage = (periods < 100) | (periods >= 148)
    values = {
        "open requests": rng.poisson(20 * wave * surge).astype(float),
        "open latency": rng.normal(80 * wave * surge, 2).round(2),
        "later requests": rng.poisson(20 * wave * outage).astype(float),
    }
    table = pl.concat(
        pl.DataFrame({"series": name, "time": times.astype(str), "value": each})
        for name, each in values.items()
    ).sort("time", maintain_order=True)
    (folder / "config.toml").write_text(f'input = {{{INPUT}, every = "5m"}}\n{FILES}')
    later = pl.col("time") >= str(DAY_ZERO)
    table.filter(~later).write_ndjson(folder / "feed.jsonl")
    table.filter(later).write_ndjson(folder / "later.jsonl")
    scenarios.command(folder, "run", "config.toml", "--until-idle")
    return {"alerts": on_a_copy(folder, scenarios.continue_events)["alerts"]}


def save_topic(folder):
    words = "default", "shewhart", "cusum"
    rules, *halves = feed(case for case in cases() if any(word in case[0] for word in words))
    (folder / "config.toml").write_text(TOPIC + rules)
    names = halves[0]["series"].unique(maintain_order=True).to_list()
    for half, table in zip(("earlier", "later"), halves, strict=True):
        # Partitioned by hand, so that some series are not where their names hash to.
        lines = zip(table["series"], table.write_ndjson().splitlines(), strict=True)
        messages = [(names.index(name) % 2, name.encode(), line.encode()) for name, line in lines]
        save_messages(messages, folder / f"{half}.parquet")
    with tempfile.TemporaryDirectory() as data, Broker(Path(data), own=True) as broker:
        broker.create(scenarios.INPUT_TOPIC, 2)
        scenarios.send(broker, scenarios.INPUT_TOPIC, folder / "earlier.parquet")
        scenarios.run_worker(folder, broker, "first")
        for name in "state", "state-strays":
            found = broker.messages(f"first-{name}")
            messages = [(each.partition(), each.key(), each.value()) for each in found]
            save_messages(messages, folder / f"{name}.parquet")
        scenarios.send(broker, scenarios.INPUT_TOPIC, folder / "later.parquet")
        return scenarios.continue_topic(folder, broker, "second")


def save_messages(messages, path):
    schema = {"partition": pl.Int32, "key": pl.Binary, "value": pl.Binary}
    pl.DataFrame(messages, schema, orient="row").write_parquet(path)


def on_a_copy(folder, go_on):
    return go_on(shutil.copytree(folder, folder.with_name(f"{folder.name}-copy")))


def anonymous(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)


def main():
    target = scenarios.DATA / version("stream-fc")
    target.mkdir(parents=True)
    for save in save_models, save_replay, save_daemon, save_events, save_minutes, save_topic:
        name = save.__name__.removeprefix("save_")
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch) / name
            folder.mkdir()
            for stream, table in save(folder).items():
                table.write_ndjson(folder / f"expected-{stream}.ndjson")
            with tarfile.open(target / f"{name}.tar.xz", "w:xz") as archive:
                archive.add(folder, ".", filter=anonymous)
    with tempfile.TemporaryDirectory() as scratch:
        described = surface.surface(Path(scratch))
    (target / "surface.json").write_text(json.dumps(described, indent=1) + "\n")


if __name__ == "__main__":
    main()
