"""A daemon that follows a file, in a folder of its own."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from stream_fc.config import load_config
from stream_fc.runtime.daemon import run_daemon
from tests.support.workers import SETTINGS, read_jsonl, write_config


class FileFeed:
    def __init__(self, folder, **tables):
        self.folder, self.path = folder, folder / "feed.jsonl"
        self.configure(**tables)

    def configure(self, **tables):
        usual = {
            "source": {"type": "file", "path": self.path.name, "follow": True},
            "sinks": [{"type": "file", "path": "out", "format": "jsonl"}],
        }
        self.config = write_config(self.folder, SETTINGS | usual | tables)

    def add(self, rows):
        lines = (row if isinstance(row, bytes) else json.dumps(row).encode() for row in rows)
        with self.path.open("ab") as file:
            file.write(b"".join(line + b"\n" for line in lines))

    def drain(self):
        run_daemon(load_config(self.config), until_idle=True)

    @contextmanager
    def running(self):
        stop = threading.Event()
        with ThreadPoolExecutor(1) as pool:
            daemon = pool.submit(run_daemon, load_config(self.config), stop=stop)
            try:
                yield
            finally:
                stop.set()
                daemon.result()

    def rows(self, stream):
        return read_jsonl(self.folder / "out", stream)
