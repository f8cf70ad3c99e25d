import base64
import time
from email.utils import formatdate

import pytest

from stream_fc.config import Config
from stream_fc.errors import InputError
from stream_fc.plugins.discovery import UnavailableError
from stream_fc.runtime import pacing
from stream_fc.runtime.outbox import Outbox
from tests.support.receiver import alerts, receiving, self_signed
from tests.support.waiting import wait_for


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(pacing, "FIRST_PAUSE", 0.02)


def configured(**options):
    return Config.checked({"sinks": [{"type": "webhook"} | options]}).sinks[0]


def deliver(records, **options):
    failures = []
    outbox = Outbox({"hook": configured(**options).build()}, failures.append)
    outbox.post(0, outbox.pack(0, records))
    wait_for(lambda: outbox.empty)
    outbox.close(0)
    return failures


def test_each_alert_is_posted_as_its_record_with_the_credentials():
    with receiving() as hook:
        url = hook.url.replace("//", "//me:p%40ss@") + "/in?token=t"
        deliver(alerts("x"), url=url, headers={"X-Key": "k"})
    (request,) = hook.requests
    assert request.body == {
        "id": "x",
        "series": "a",
        "detector": "shewhart",
        "state": "firing",
        "started": "2024-03-01",
        "time": "2024-03-01",
        "value": 9,
        "expected": None,
        "score": 4,
        "threshold": 3,
        "message": "High.",
        "severity": "warning",
    }
    assert (request.path, request.headers["X-Key"]) == ("/in?token=t", "k")
    assert request.headers["Authorization"] == "Basic " + base64.b64encode(b"me:p@ss").decode()


def test_batches_are_arrays():
    with receiving() as hook:
        deliver(alerts(*"xyz"), url=hook.url, batch=2)
    assert [[row["id"] for row in body] for body in hook.accepted()] == [["x", "y"], ["z"]]


def test_a_series_name_cannot_mention_or_link_in_slack():
    message = "<!channel> <http://a|b> & *c*\n[RESOLVED] forged"
    with receiving() as hook:
        deliver(alerts("x", message=message), url=hook.url, format="slack")
    (body,) = hook.accepted()
    assert body["text"] == (
        "[FIRING] &lt;!channel&gt; &lt;http://a|b&gt; &amp; *c* [RESOLVED] forged (shewhart, id x)"
    )
    assert body["mrkdwn"] is False


def test_slack_gets_at_most_one_message_a_second():
    with receiving() as hook:
        deliver(alerts("x", "y"), url=hook.url, format="slack")
    assert hook.requests[1].at - hook.requests[0].at >= 1


def test_only_the_failed_request_is_repeated_with_growing_pauses_and_one_key(caplog):
    moved = (302, {"Location": "/elsewhere"}, 0)
    with receiving(200, 500, 401, moved, 404) as hook:
        failures = deliver(alerts(*"xyz"), url=hook.url + "/s3cret")
    assert [request.body["id"] for request in hook.requests] == list("xyyyyyz")
    assert {request.path for request in hook.requests} == {"/s3cret"}
    assert len({request.headers["Idempotency-Key"] for request in hook.requests}) == 3
    assert hook.requests[5].at - hook.requests[4].at >= 0.8 * 0.02 * 2**3
    assert failures == ["hook"] * 4
    assert "401 Unauthorized" in caplog.text
    assert "s3cret" not in caplog.text


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_obeyed(as_date):
    until = int(time.time()) + 2
    header = formatdate(until, usegmt=True) if as_date else "1"
    with receiving((429, {"Retry-After": header}, 0)) as hook:
        deliver(alerts("x"), url=hook.url)
    assert hook.requests[1].at >= (until if as_date else hook.requests[0].at + 1)


def test_a_receiver_that_hangs_is_tried_again():
    with receiving((500, {}, 2)) as hook:
        deliver(alerts("x"), url=hook.url, timeout="300ms")
    assert hook.requests[1].at - hook.requests[0].at < 2


def test_https_reaches_a_receiver_that_ca_file_vouches_for(tmp_path):
    with receiving(tls=self_signed(tmp_path / "ca.pem")) as hook:
        failures = deliver(alerts("x"), url=hook.url, ca_file=tmp_path / "ca.pem")
    assert ([body["id"] for body in hook.accepted()], failures) == (["x"], [])


@pytest.mark.parametrize(
    ("name", "trusted"),
    [("IP:127.0.0.1", None), ("IP:127.0.0.1", "other.pem"), ("DNS:ward.invalid", "own.pem")],
)
def test_https_sends_nothing_to_an_untrusted_or_misnamed_receiver(tmp_path, name, trusted):
    self_signed(tmp_path / "other.pem")
    with receiving(tls=self_signed(tmp_path / "own.pem", name)) as hook:
        sink = configured(url=hook.url, ca_file=trusted and tmp_path / trusted).build()
        with pytest.raises(UnavailableError, match=r"certificate is not trusted.*ca_file"):
            sink.write("alerts", alerts("x").alerts)
    assert hook.requests == []


@pytest.mark.parametrize(
    ("file", "cause"), [("absent.pem", "No such file"), ("notes.txt", "no certificate in PEM")]
)
def test_an_unusable_ca_file_is_refused_at_the_start(tmp_path, file, cause):
    (tmp_path / "notes.txt").write_text("not a certificate")
    with pytest.raises(InputError, match=f"ca_file.*{cause}"):
        configured(url="https://127.0.0.1", ca_file=tmp_path / file).build()


def test_a_refused_body_is_logged_and_does_not_hold_up_the_next(caplog):
    with receiving(400) as hook:
        failures = deliver(alerts("bad", "good"), url=hook.url)
    assert ([body["id"] for body in hook.accepted()], failures) == (["good"], ["hook"])
    assert "400 Bad Request; giving up on alerts (bad)" in caplog.text


def test_what_a_receiver_refuses_is_kept_until_it_has_accepted_something():
    with receiving(400, 400) as hook:
        outbox = Outbox({"hook": configured(url=hook.url).build()}, lambda name: None)
        discarded = []
        for name in "xyz":
            outbox.post(0, outbox.pack(0, alerts(name)))
            wait_for(lambda: outbox.empty)
            discarded.append(len(outbox.delivered(0)))
        outbox.close(0)
    assert discarded == [0, 0, 3]


@pytest.mark.parametrize(
    "options",
    [
        {"url": "file:///s3cret"},
        {"url": "http://127.0.0.1:s3cret"},
        {"url": "http://127.0.0.1/s3cret here"},
        {"url": "http://127.0.0.1", "headers": {"X-Key": "s3cret\r\nHost: b"}},
        {"url": "http://127.0.0.1/s3cret", "format": "slack", "streams": ["scores"]},
    ],
)
def test_bad_options_are_refused_without_repeating_a_secret(options):
    with pytest.raises(InputError, match=r"sinks\.0") as refusal:
        configured(**options)
    assert "s3cret" not in str(refusal.value)
