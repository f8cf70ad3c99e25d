import json
import logging

import pytest

from stream_fc.config import Config
from stream_fc.runtime.logs import configure_logs
from tests.support.logs import logging_restored

log = logging.getLogger("stream_fc.test")


def start_logging(format="text", level="info", secret=None):
    table = {"log": {"format": format, "level": level}, "http": {"token": secret}}
    configure_logs(Config.checked(table))


@pytest.fixture(autouse=True)
def restore_logging():
    with logging_restored():
        yield


@pytest.mark.parametrize("format", ["text", "json"])
def test_secrets_are_hidden_in_arguments_tracebacks_and_library_logs(format, capsys):
    secret = "hunter\\two"
    start_logging(format, secret=secret)
    log.info("with %s and %r", secret, {"password": secret})
    log.error("failed", exc_info=ValueError(secret))
    logging.getLogger("library").warning("at https://me:hunter@3@127.0.0.1/x")
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 3
    assert all("***" in line and "hunter" not in line and "@3" not in line for line in lines)


def test_a_series_name_cannot_forge_a_line_or_drive_the_terminal(capsys):
    start_logging()
    log.warning("series %s", "Zürich\nerror forged\x1b[2J\u202e")
    assert capsys.readouterr().err.endswith(" series Zürich\\nerror forged\\x1b[2J\\u202e\n")


def test_json_logs_hold_the_level_and_the_exact_message_and_libraries_stay_quiet(capsys):
    start_logging("json", "debug")
    logging.getLogger("kafka").info("chatter")
    log.debug("a\nb")
    event = json.loads(capsys.readouterr().err)
    assert (event["level"], event["logger"], event["message"]) == ("debug", log.name, "a\nb")
