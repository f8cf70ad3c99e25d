"""SASL_SSL, on a broker that enforces ACLs and makes clients log in again every few seconds."""

import base64
import json
import sys
import time
from contextlib import closing
from functools import partial

import pytest
from confluent_kafka import admin
from kafka.net.transport import KafkaSSLTransport

from stream_fc.config import load_config
from stream_fc.connectors.kafka.client import Transactional
from stream_fc.connectors.kafka.connect import connect
from stream_fc.errors import InputError
from tests.support.broker import Broker, unique
from tests.support.certificates import self_signed
from tests.support.command import stream_fc
from tests.support.waiting import wait_for
from tests.support.workers import Pipeline, Worker, drain, feed, undisturbed

pytestmark = pytest.mark.xdist_group("secured")

ROWS = feed(days=30)
PASSWORD = "correct-horse"
SESSION_SECONDS = 8


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    return self_signed(tmp_path_factory.mktemp("tls"))


@pytest.fixture(scope="module")
def broker(java, certificate):
    key, public = certificate
    keystore = key.with_name("keystore.pem")
    keystore.write_text(key.read_text() + public.read_text())
    settings = {"connections.max.reauth.ms": 1000 * SESSION_SECONDS}
    with Broker(key.with_name("broker"), keystore=keystore, settings=settings) as started:
        yield started


def manuals_rights(pipeline):
    """The table in docs/kafka.md, which is unchanged since release 0.1.0."""
    state = ["READ", "WRITE", "DESCRIBE", "DESCRIBE_CONFIGS", "CREATE"]
    return {
        ("TOPIC", pipeline.topic): ["READ", "DESCRIBE"],
        **{("TOPIC", name): ["WRITE", "DESCRIBE", "CREATE"] for name in pipeline.topics.values()},
        ("TOPIC", pipeline.state): state,
        ("TOPIC", f"{pipeline.state}-strays"): state,
        ("GROUP", pipeline.state): ["READ", "DESCRIBE"],
        ("TRANSACTIONAL_ID", f"stream-fc.{pipeline.state}."): ["WRITE", "DESCRIBE"],
    }


def make_user(broker, rights):
    user = unique("ward")
    scram = admin.ScramCredentialInfo(admin.ScramMechanism.SCRAM_SHA_512, 4096)
    login = admin.UserScramCredentialUpsertion(user, scram, PASSWORD.encode())
    broker.admin.alter_user_scram_credentials([login])[user].result()
    bindings = [
        admin.AclBinding(
            kind,
            name,
            "PREFIXED" if kind == "TRANSACTIONAL_ID" else "LITERAL",
            f"User:{user}",
            "*",
            operation,
            "ALLOW",
        )
        for (kind, name), operations in rights.items()
        for operation in operations
    ]
    for answer in broker.admin.create_acls(bindings).values():
        answer.result()
    own = admin.AclBindingFilter("ANY", None, "ANY", f"User:{user}", None, "ANY", "ANY")
    wait_for(lambda: len(broker.admin.describe_acls(own).result()) == len(bindings))
    return user


@pytest.fixture
def pipeline(broker, tmp_path, client, certificate):
    made = Pipeline(broker, tmp_path, client)
    made.link |= {
        "servers": broker.kafka.secured_servers,
        "security_protocol": "SASL_SSL",
        "ssl_cafile": certificate[1],
    }
    made.group = made.state
    made.send(ROWS[:100])
    return made


def by_password(pipeline, rights):
    user = make_user(pipeline.broker, rights)
    pipeline.link |= {
        "sasl_mechanism": "SCRAM-SHA-512",
        "sasl_username": user,
        "sasl_password": PASSWORD,
    }


def with_default_group(pipeline):
    config = pipeline.config()
    config.write_text(config.read_text().replace(f', "group" = "{pipeline.group}"', ""))
    assert '"group"' not in config.read_text()
    return config


def test_scram_with_exactly_the_manuals_rights_checks_runs_recovers_and_lists(pipeline):
    by_password(pipeline, manuals_rights(pipeline))
    config = with_default_group(pipeline)
    assert "The first 100 messages" in stream_fc("check", config).out
    # A failed commit makes the worker ask the coordinator about its group, and restore.
    fault = (pipeline.writer_method("commit"), "after", "unavailable", 5)
    with Worker(config, fault=fault) as worker:
        pipeline.reaches(100)
        time.sleep(SESSION_SECONDS + 1)
        pipeline.send(ROWS[100:])
        pipeline.reaches(len(ROWS))
        assert worker.terminate() == 0
        assert "an injected failure" in worker.log
        assert "unnoticed" not in worker.log
        assert PASSWORD not in worker.log
    assert pipeline.results() == undisturbed(ROWS)
    assert "ward 5" in stream_fc("state", "list", config).out


@pytest.mark.parametrize("withheld", ["input", "output", "settings", "group", "id"])
def test_a_missing_right_stops_the_daemon_with_status_2(pipeline, withheld):
    rights = manuals_rights(pipeline)
    resource, operation = {
        "input": (("TOPIC", pipeline.topic), "READ"),
        "output": (("TOPIC", pipeline.topics["scores"]), "WRITE"),
        "settings": (("TOPIC", pipeline.state), "DESCRIBE_CONFIGS"),
        "group": (("GROUP", pipeline.group), "READ"),
        "id": (("TRANSACTIONAL_ID", f"stream-fc.{pipeline.state}."), "WRITE"),
    }[withheld]
    rights[resource] = [each for each in rights[resource] if each != operation]
    by_password(pipeline, rights)
    assert "cannot be used as configured" in drain(pipeline.config(), status=2)


@pytest.mark.parametrize("then", ["flush", "send"])
def test_a_write_that_is_not_allowed_is_still_named_by_a_later_call(pipeline, then):
    scores = pipeline.broker.create(pipeline.topics["scores"])
    by_password(pipeline, manuals_rights(pipeline) | {("TOPIC", scores): ["DESCRIBE"]})
    transactional = Transactional(f"stream-fc.{pipeline.state}.0", 45_000)
    options = load_config(pipeline.config()).source
    with closing(connect(options)) as link, closing(link.writer(transactional)) as writer:
        send = partial(writer.send, scores, [b"key"], [b"value"])
        send()
        time.sleep(2)
        with pytest.raises(InputError, match="cannot be used as configured"):
            wait_for(writer.flush if then == "flush" else send)


def test_a_strays_topic_that_may_not_be_used_costs_only_a_warning(pipeline):
    rights = manuals_rights(pipeline)
    del rights["TOPIC", f"{pipeline.state}-strays"]
    by_password(pipeline, rights)
    # With the wrong partitioner, most series are strays.
    log = drain(pipeline.config({"partitioner": "crc32"}))
    assert log.count("series split between workers will go unnoticed") == 1
    assert pipeline.results() == undisturbed(ROWS[:100])


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [("sasl_password", "invalid credentials"), ("ssl_cafile", "certificate verify failed")],
)
def test_check_refuses_a_wrong_password_or_an_untrusted_certificate(pipeline, wrong, cause):
    by_password(pipeline, manuals_rights(pipeline))
    pipeline.link[wrong] = self_signed(pipeline.folder)[1] if wrong == "ssl_cafile" else "hunter2"
    assert cause in stream_fc("check", pipeline.config(), expect=2).err


@pytest.mark.parametrize("client", ["kafka-python"])
def test_a_refusal_that_arrives_with_the_end_of_its_connection_is_read(pipeline, monkeypatch):
    receive = KafkaSSLTransport._sock_recv
    monkeypatch.setattr(
        KafkaSSLTransport, "_sock_recv", lambda self: time.sleep(0.05) or receive(self)
    )
    by_password(pipeline, manuals_rights(pipeline))
    pipeline.link["sasl_password"] = "hunter2"
    assert "invalid credentials" in stream_fc("check", pipeline.config(), expect=2).err


def test_check_refuses_a_sinks_wrong_password_unless_the_sources_is_used_instead(pipeline):
    by_password(pipeline, manuals_rights(pipeline))
    sinks = [pipeline.link | {"topics": pipeline.topics, "sasl_password": "hunter2"}]
    config = pipeline.config(sinks=sinks, state={"path": "state"})
    assert "invalid credentials" in stream_fc("check", config, expect=2).err
    assert "is valid" in stream_fc("check", pipeline.config(sinks=sinks)).out


def test_oauthbearer_takes_its_tokens_from_a_command(pipeline):
    def encoded(part):
        return base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=")

    user, now = make_user(pipeline.broker, manuals_rights(pipeline)), int(time.time())
    claims = {"sub": user, "iat": now - 60, "exp": now + 3_600}
    token = f"{encoded({'alg': 'none'})}.{encoded(claims)}."
    answer = pipeline.folder / "answer.json"
    answer.write_text(json.dumps({"access_token": token, "expires_in": 3_000}))
    command = [sys.executable, "-c", "import sys; print(open(sys.argv[1]).read())", answer]
    pipeline.link |= {"sasl_mechanism": "OAUTHBEARER", "sasl_token_command": command}
    assert token not in drain(pipeline.config(log={"level": "debug"}))
    assert pipeline.results() == undisturbed(ROWS[:100])
