"""Stands in for a pager: prints each alert that a webhook sink sends.

python configs/print_pages.py 127.0.0.1:8065
"""

import json
import sys
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer


class Pager(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        alert = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        print(f"{alert['state'].upper()} [{alert['severity']}] id {alert['id']}")
        print(alert["message"], flush=True)
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        """Only the alerts are printed."""


if __name__ == "__main__":
    host, port = sys.argv[1].split(":")
    with HTTPServer((host, int(port)), Pager) as server, suppress(KeyboardInterrupt):
        print("Waiting for alerts", flush=True)
        server.serve_forever()
