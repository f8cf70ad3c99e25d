"""Reports and HTTP servers over a real engine."""

import json
import re
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

import numpy as np
import polars as pl
from prometheus_client import CollectorRegistry

from stream_fc import Engine
from stream_fc.config import Config
from stream_fc.report.replay import ReplayReport
from stream_fc.runtime.http.server import HttpServer
from stream_fc.runtime.observer import Commit, Engines
from tests.support.streams import daily

OPTIONS = {"every": "1d", "model": "naive", "detector": "shewhart"}
MARKUP = "</script><img src=x onerror=\"document.title='run'\"> & <b>#bold</b>"


def wards(names, days=60, surging=()):
    """Series that wobble around 10, 20, 30 and so on. Those `surging` end on 1,000."""
    parts = []
    for number, name in enumerate(names, 1):
        values = 10.0 * number + np.arange(days) % 3
        if name in surging:
            values[-1] = 1_000
        parts.append(daily(values, name))
    return pl.concat(parts).sort("time", maintain_order=True)


def write_report(path, *batches, **options):
    engine, report = Engine(**OPTIONS | options), ReplayReport()
    for batch in batches:
        report.add(engine.process(batch))
    report.write(path, engine, title=path.stem, reading=["Read as CSV."])
    return path


def embedded(path):
    """The data inside a page."""
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text("utf-8"))[1])


class Served:
    """An HTTP server on loopback, told of an engine's work as the daemon's loop would tell it."""

    def __init__(self, registry=None, stall="2m", state=None, source=None, **http):
        config = {"http": {"listen": 0, **http}, "run": {"stall": stall}, "state": state or {}}
        self.server = HttpServer(
            Config.checked({**config, "source": source}), registry or CollectorRegistry()
        )
        self.url = self.server.url
        self.engines = Engines()
        self.server.started(self.engines)

    def assign(self, partition=0, saved=None, **options):
        engine = Engine(live=True, saved=True, **OPTIONS | options)
        if saved:
            engine.restore(saved.items())
        with self.engines.held() as engines:
            engines[partition] = engine
        self.server.assigned(partition)
        self.server.ready(True)
        return engine

    def feed(self, observations, partition=0):
        with self.engines.held() as engines:
            before = engines[partition].tally.copy()
            records = engines[partition].process(observations)
            tally = engines[partition].tally - before
        self.server.committed(Commit([records], observations.height, tally, 0.5, 0.01, 0.01))
        return records

    def request(self, path, headers=None, method="GET", **query):
        return request(self.url, path, headers, method, **query)

    def get(self, path, **query):
        status, body = self.request(path, **query)
        assert status == 200, body
        return json.loads(body)


def request(url, path, headers=None, method="GET", **query):
    connection = HTTPConnection(urlsplit(url).netloc, timeout=30)
    try:
        connection.request(method, f"{path}?{urlencode(query)}", headers=headers or {})
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()
