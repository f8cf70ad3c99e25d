"""Describes, as plain data, all that programs and configurations may rely on.

It runs under old releases too, so it imports only what they all have.
"""

import argparse
import ast
import inspect
import json
import os
import socket
import subprocess
import sys
from datetime import date
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path
from pkgutil import resolve_name
from urllib.request import ProxyHandler, build_opener

from prometheus_client.parser import text_string_to_metric_families

import stream_fc
from stream_fc import config
from stream_fc.cli.main import COMMANDS
from stream_fc.detectors.registry import DETECTORS, detector_class
from stream_fc.models.registry import MODELS, model_class
from tests.support.waiting import wait_for

# The methods that docs/python.md names. Every public method of the other classes is promised.
DOCUMENTED = {
    "stream_fc:Model": "learn_one learn_many fit forecast forecast_intervals parameters describe "
    "spec clone start save load to_dict from_dict",
    "stream_fc:Engine": "observe process stream advance finish forecasts overview describe firing "
    "forget changes restore",
}
EXTENSION_PATHS = [
    *(f"stream_fc.runtime.sink:{name}" for name in ("Sink", "SinkOptions", "RewindableSink")),
    *(
        f"stream_fc.runtime.source:{name}"
        for name in ("Source", "SourceOptions", "Batch", "Standing", "Position")
    ),
    "stream_fc.runtime.connectors:UnavailableError",
    "stream_fc.decode.raw:Messages",
]
PICKLED_PATHS = ["stream_fc.models.saving:rebuild", "stream_fc.spec:Spec"]
ROUTES = [
    "/",
    "/healthz",
    "/readyz",
    "/api/status",
    "/api/series?search=a&sort=value&order=descending&offset=0&limit=5",
    "/api/detail?series=a",
    "/api/scores?series=a",
    "/api/forecasts?series=a",
    "/api/alerts?series=a&state=firing&offset=0&limit=5",
]
SERVED = """
source = {type = "file", path = "feed.csv", follow = true}
sinks = [{type = "file", path = "out"}]
input = {time = "time", value = "value", key = "series", every = "1d"}
forecast = {model = "ses(alpha=0.5)"}
alerts = {detectors = "threshold(above=20)"}
http = {listen = "${PORT}", series_gauges = 1}
"""


def surface(folder):
    return {
        "python": {path: python_name(path) for path in python_paths()},
        "spark": spark_arguments(),
        "specifications": {"model": list(MODELS), "detector": list(DETECTORS)},
        "entry points": entry_points(),
        "flags": flags(),
        "configuration": configuration_keys(),
        "records": record_fields(),
        **served(folder),
    }


def python_paths():
    classes = [detector_class(name) for name in DETECTORS]
    classes += [each for each in vars(config).values() if defined_in(config, each)]
    return [
        *(f"stream_fc:{name}" for name in stream_fc.__all__),
        *(f"stream_fc.models.{name}:{model_class(name).__name__}" for name in MODELS),
        *(f"{each.__module__}:{each.__name__}" for each in classes),
        *(point.value for point in distribution("stream-fc").entry_points),
        *EXTENSION_PATHS,
        *PICKLED_PATHS,
    ]


def defined_in(module, value):
    return getattr(value, "__module__", "") == module.__name__ and value.__name__[0] != "_"


def python_name(path):
    """The arguments of a call, and of each method; for a base class, what a subclass must have."""
    found = resolve_name(path)
    if not inspect.isclass(found):
        return {"calls": {"": arguments(found)} if inspect.isfunction(found) else {}}
    if issubclass(found, BaseException) or hasattr(found, "model_fields"):
        return {"calls": {}}
    names = DOCUMENTED.get(path, "").split()
    if not names and (path in EXTENSION_PATHS or path == "stream_fc:Records"):
        names = [name for name in dir(found) if name[0] != "_"]
    calls = {name: arguments(getattr(found, name)) for name in ["__init__", *names]}
    return {"calls": calls, "abstract": sorted(getattr(found, "__abstractmethods__", ()))}


def arguments(function):
    """Each as Python spells it, after `*` if it goes only by name and `/` if only by position."""
    if not callable(function) or inspect.isclass(function) or function is object.__init__:
        return []
    marks = {inspect.Parameter.KEYWORD_ONLY: "* ", inspect.Parameter.POSITIONAL_ONLY: "/ "}
    return [
        marks.get(each.kind, "") + str(each.replace(annotation=each.empty))
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]


def spark_arguments():
    """Those of `stream_fc.spark.replay`, read from the source so that Spark is not needed."""
    module = ast.parse(Path(stream_fc.__file__).with_name("spark.py").read_text(encoding="utf-8"))
    given = next(node for node in module.body if getattr(node, "name", "") == "replay").args
    for argument in ast.walk(given):
        argument.annotation = None
    return arguments(eval(f"lambda {ast.unparse(given)}: None"))


def entry_points():
    return sorted(f"{each.group} {each.name}" for each in distribution("stream-fc").entry_points)


def flags():
    def walk(command, parser):
        for action in parser._actions:
            if isinstance(action.choices, dict):
                for name, inner in action.choices.items():
                    yield from walk(f"{command} {name}", inner)
                continue
            for flag in action.option_strings or [action.metavar or action.dest]:
                yield f"{command} {flag}"
                yield from (f"{command} {flag} {choice}" for choice in action.choices or ())

    found = []
    for command in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        import_module(f"stream_fc.cli.{command}").declare(parser)
        found += walk(command, parser)
    return found


def configuration_keys():
    """Each key, each word that it accepts, and its default."""
    schema = config.config_schema()

    def walk(key, node):
        if "$ref" in node:
            yield from walk(key, schema["$defs"][node["$ref"].rpartition("/")[2]])
        for inner in [*node.get("anyOf", ()), *node.get("oneOf", ()), node.get("items")]:
            yield from walk(key, inner) if inner else ()
        yield from (f"{key} takes {word}" for word in node.get("enum", ()))
        properties = node.get("properties", {})
        if kind := properties.get("type", {}).get("const"):
            key += f"[{kind}]"
        for name, inner in properties.items():
            yield f"{key}.{name}"
            if name not in node.get("required", ()):
                yield f"{key}.{name} is optional"
            if inner.get("default") not in (None, []):
                yield f"{key}.{name} = {json.dumps(inner['default'])}"
            yield from walk(f"{key}.{name}", inner)

    return [line[1:] for line in walk("", schema)]


def record_fields():
    engine = stream_fc.Engine(every="1d", model="ses")
    records = engine.observe("a", date(2024, 1, 1), 1.0)
    tables = {**dict(records.items()), "overview": engine.overview()}
    return {
        name: [f"{field} {kind.base_type()}" for field, kind in table.schema.items()]
        for name, table in tables.items()
    }


def served(folder):
    """The fields that each route answers with, and the metrics, from a running daemon."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    rows = "".join(f"a,2024-01-{day:02},{day}\n" for day in range(1, 25))
    (folder / "feed.csv").write_text(f"series,time,value\n{rows}")
    (folder / "served.toml").write_text(SERVED)

    def get(route):
        try:
            with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{route}") as answer:
                return answer.read().decode()
        except OSError:
            assert daemon.poll() is None
            return ""

    command = [sys.executable, "-m", "stream_fc", "run", "served.toml"]
    with subprocess.Popen(command, cwd=folder, env=os.environ | {"PORT": str(port)}) as daemon:
        try:
            wait_for(lambda: '"started"' in get(ROUTES[-1]))
            wait_for(lambda: all(name in get("/metrics") for name in ("_lag{", "_forecast{")))
            answers = {route: get(route) for route in ROUTES}
            families = list(text_string_to_metric_families(get("/metrics")))
        finally:
            daemon.kill()
    routes = [route for route, answer in answers.items() if answer]
    for route in [route for route in routes if route.startswith("/api")]:
        routes += [route.partition("?")[0] + " " + key for key in keys(json.loads(answers[route]))]
    metrics = {
        f"{family.type} {sample.name}{label}"
        for family in families
        for sample in family.samples
        for label in ["", *(f" {k}={v}" for k, v in sample.labels.items() if k != "le")]
        if family.name.startswith("stream_fc") and not sample.name.endswith("_created")
    }
    return {"routes": routes, "metrics": sorted(metrics)}


def keys(value):
    if isinstance(value, list):
        return keys(value[0]) if value else []
    if not isinstance(value, dict):
        return []
    return [*value, *(f"{key}.{inner}" for key in value for inner in keys(value[key]))]
