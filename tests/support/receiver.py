"""A web server on loopback that records what is POSTed to it, and alerts to send there."""

import json
import ssl
import subprocess
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import polars as pl

from stream_fc.records import Records
from tests.support.tools import require

NOTHING = Records.empty(pl.Date(), [95])


@dataclass
class Request:
    path: str
    headers: Message
    body: object
    status: int
    at: float


class Receiver(ThreadingHTTPServer):
    """Gives the `answers` in turn, each a status or (status, headers, delay), and then `usual`."""

    def __init__(self, answers, tls):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.answers, self.usual, self.requests = list(answers), 200, []
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)

    def accepted(self):
        return [request.body for request in self.requests if request.status == 200]

    def handle_error(self, request, client_address):
        """A client that timed out has hung up."""


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        answer = self.server.answers.pop(0) if self.server.answers else self.server.usual
        status, headers, delay = (answer, {}, 0) if isinstance(answer, int) else answer
        self.server.requests.append(Request(self.path, self.headers, body, status, time.time()))
        time.sleep(delay)
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass


def self_signed(certificate, name="IP:127.0.0.1"):
    """Writes a new certificate for `name`, and gives the `tls` of a receiver that presents it."""
    key = certificate.with_suffix(".key")
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=ward"
    rest = ["-keyout", key, "-out", certificate, "-addext", f"subjectAltName={name}"]
    subprocess.run([require("openssl"), *request.split(), *rest], check=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return context


@contextmanager
def receiving(*answers, tls=None):
    with Receiver(answers, tls) as receiver:
        threading.Thread(target=receiver.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield receiver
        finally:
            receiver.shutdown()


def alerts(*ids, **fields):
    """Records with a firing alert for each id."""
    day = date(2024, 3, 1)
    usual = {"series": "a", "detector": "shewhart", "state": "firing", "started": day, "time": day}
    usual |= {"value": 9.0, "expected": None, "score": 4.0, "threshold": 3.0, "message": "High."}
    usual |= {"severity": "warning"}
    rows = [{"id": identity} | usual | fields for identity in ids]
    return replace(NOTHING, alerts=pl.DataFrame(rows, schema=NOTHING.alerts.schema))
