"""What needs no broker: connections that fail, and credentials."""

import socket
import socketserver
import ssl
import struct
import sys
import threading
from contextlib import closing
from importlib.util import find_spec

import pytest

from stream_fc.config import load_config
from stream_fc.connectors.kafka.client import Transactional
from stream_fc.connectors.kafka.connect import connect
from stream_fc.connectors.kafka.options import Connection
from stream_fc.connectors.kafka.tokens import TokenCommand, TokenError
from stream_fc.errors import InputError
from stream_fc.plugins.discovery import UnavailableError
from stream_fc.runtime.pacing import BackOff
from tests.support.broker import free_port
from tests.support.certificates import self_signed
from tests.support.workers import SETTINGS, Worker, write_config


def sasl(mechanism, **more):
    keys = {"servers": f"127.0.0.1:{free_port()}", "security_protocol": "SASL_PLAINTEXT"}
    return Connection.checked(keys | {"sasl_mechanism": mechanism} | more)


def printing(program):
    return TokenCommand(sasl("OAUTHBEARER", sasl_token_command=[sys.executable, "-c", program]))


def test_sigterm_while_the_broker_is_absent_exits_0_and_no_secret_is_logged(tmp_path, client):
    source = {
        "type": "kafka",
        "servers": f"127.0.0.1:{free_port()}",
        "client": client,
        "topic": "visits",
        "timeout": "1s",
        "security_protocol": "SASL_PLAINTEXT",
        "sasl_username": "ward",
        "sasl_password": "correct-horse",
    }
    config = SETTINGS | {"source": source, "state": {"topic": "s"}, "log": {"level": "debug"}}
    with Worker(write_config(tmp_path, config)) as worker:
        worker.says("trying again")
        assert worker.terminate() == 0
        assert "correct-horse" not in worker.log


def test_tls_files_reach_the_client(tmp_path, client):
    key, certificate = self_signed(tmp_path, "correct-horse")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=certificate)
    context.load_cert_chain(certificate, key, "correct-horse")
    context.verify_mode = ssl.CERT_REQUIRED
    greeted = []

    def greet():
        with context.wrap_socket(server.accept()[0], server_side=True) as connection:
            greeted.append((connection.getpeercert()["subject"], connection.recv(1000)))

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=greet, daemon=True).start()
        table = {
            "type": "kafka",
            "servers": f"127.0.0.1:{server.getsockname()[1]}",
            "client": client,
            "topic": "visits",
            "timeout": "3s",
            "security_protocol": "SSL",
            "ssl_cafile": certificate.name,
            "ssl_certfile": certificate.name,
            "ssl_keyfile": key.name,
            "ssl_password": "correct-horse",
        }
        source = load_config(write_config(tmp_path, {"source": table})).source.build()
        with closing(source), pytest.raises(UnavailableError):
            source.assignment()
    ((subject, first_request),) = greeted
    assert subject == ((("commonName", "ward"),),)
    assert b"stream-fc" in first_request


def test_a_connection_lost_in_the_sasl_handshake_is_not_a_refusal(client):
    api_versions, handshake = 18, 17
    newest = {3: 12, handshake: 1, api_versions: 4, 36: 1}
    listed = b"".join(struct.pack(">hhhx", key, 0, version) for key, version in newest.items())
    asked = []

    class Abrupt(socketserver.StreamRequestHandler):
        def handle(self):
            while request := self.rfile.read(int.from_bytes(self.rfile.read(4))):
                asked.append(int.from_bytes(request[:2]))
                if asked[-1] != api_versions:
                    return
                # The correlation id, no error, the versions, no throttling and no tagged fields.
                answer = request[4:8] + bytes([0, 0, len(newest) + 1]) + listed + bytes(5)
                self.wfile.write(len(answer).to_bytes(4) + answer)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Abrupt) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        keys = {"servers": f"127.0.0.1:{server.server_address[1]}", "client": client}
        options = sasl("PLAIN", sasl_username="ward", sasl_password="correct-horse", **keys)
        with closing(connect(options)) as link, pytest.raises(UnavailableError):
            link.describe("visits")
        server.shutdown()
    assert handshake in asked


def test_oauthbearer_with_no_source_of_tokens_is_refused(client):
    with pytest.raises(InputError, match="needs sasl_token_command"):
        connect(sasl("OAUTHBEARER", client=client))


def test_gssapi_is_refused_by_the_wheels_of_confluent_kafka():
    link = connect(sasl("GSSAPI", client="confluent"))
    with pytest.raises(InputError, match="No provider for SASL mechanism GSSAPI"):
        link.describe("visits")


@pytest.mark.parametrize("name", ["socket.timeout.ms", "delivery.timeout.ms"])
def test_a_users_timeout_may_be_longer_than_a_transactions(name):
    keys = {"servers": f"127.0.0.1:{free_port()}", "client": "confluent", "timeout": "1s"}
    link = connect(Connection.checked(keys | {"properties": {name: 120_000}}))
    with pytest.raises(UnavailableError):
        link.writer(Transactional("any", 45_000))


def test_the_pause_between_tries_doubles_until_work_goes_through():
    pauses = BackOff()
    growing = [pauses.next_pause() for _ in range(8)]
    pauses.reset()
    assert max(growing[0], pauses.next_pause()) <= 0.25 < 8 <= growing[-1] <= 10


@pytest.mark.skipif(find_spec("gssapi"), reason="gssapi is installed")
def test_gssapi_without_its_library_is_refused():
    with pytest.raises(InputError, match="pip install gssapi"):
        connect(sasl("GSSAPI"))


def test_a_token_is_kept_for_half_its_lifetime():
    answer = (
        "import json, os; print(json.dumps(dict(access_token=str(os.getpid()), expires_in={})))"
    )
    lasting, spent = printing(answer.format(3_600)), printing(answer.format(0))
    assert lasting.token() == lasting.token()
    assert spent.token().text != spent.token().text
    assert printing("print('a.b.c')").token().text == "a.b.c"


@pytest.mark.parametrize(
    ("program", "cause"),
    [
        ("raise SystemExit(3)", "ended with status 3"),
        ("print('no such secret')", "printed neither"),
        ('print(\'{"error": "secret"}\')', "printed neither"),
        ("pass", "printed neither"),
    ],
)
def test_a_command_that_gives_no_token_is_reported_without_its_output(program, cause):
    with pytest.raises(TokenError, match=cause) as failure:
        printing(program).token()
    assert "secret" not in str(failure.value)
