"""Settings, error translation and the admin client for confluent-kafka."""

import logging
import re
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from confluent_kafka import KafkaError, KafkaException, TopicPartition, admin

from stream_fc.errors import InputError

from ..connection import LibraryConnection
from ..errors import InstanceTakenError, refused, unavailable
from ..options import Connection, revealed
from ..tokens import TokenCommand, TokenError

T = TypeVar("T")

_REFUSALS = {
    KafkaError._INVALID_ARG,
    KafkaError._UNSUPPORTED_FEATURE,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
    KafkaError.POLICY_VIOLATION,
    KafkaError.MSG_SIZE_TOO_LARGE,
}

# A request for a broker that has gone waits until it is back, where a new client would ask another.
_LOST_BROKER_SECONDS = 0.4


class ConfluentConnection(LibraryConnection):
    def __init__(self, options: Connection, *, retries: bool) -> None:
        super().__init__(options, retries=retries)
        uses_oauth = "SASL" in options.security_protocol and options.sasl_mechanism == "OAUTHBEARER"
        if uses_oauth and not options.sasl_token_command and not _has_own_tokens(options):
            raise InputError(
                "OAUTHBEARER needs sasl_token_command, or librdkafka's sasl.oauthbearer properties"
            )
        self._tokens = TokenCommand(options) if options.sasl_token_command else None
        self._admin: Any = None
        self._troubles: list[Any] = []

    def settings(self, own: dict[str, Any]) -> dict[str, Any]:
        options = self.options
        common = {
            "bootstrap.servers": ",".join(options.servers),
            "client.id": "stream-fc",
            "logger": logging.getLogger("kafka"),
            "log_level": 4,
            "reconnect.backoff.max.ms": 1_000,
            "retry.backoff.ms": 20,
            "retry.backoff.max.ms": 250,
            "socket.nagle.disable": True,
            "socket.keepalive.enable": True,
            "allow.auto.create.topics": False,
            "enable.metrics.push": False,
            "throttle_cb": lambda event: self.note_throttle(event.throttle_time),
            "security.protocol": options.security_protocol,
            "ssl.ca.location": options.ssl_cafile,
            "ssl.certificate.location": options.ssl_certfile,
            "ssl.key.location": options.ssl_keyfile,
            "ssl.key.password": options.ssl_password,
            "ssl.endpoint.identification.algorithm": None if options.ssl_check_hostname else "none",
        }
        if "SASL" in options.security_protocol:
            common["sasl.mechanism"] = options.sasl_mechanism
            common["sasl.username"] = options.sasl_username
            common["sasl.password"] = options.sasl_password
        if (tokens := self._tokens) is not None:
            # The library would only log a failure of the command.
            tokens.token()
            common["oauth_cb"] = lambda _: tuple(tokens.token())
        return revealed(common | own | options.properties)

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except (KafkaException, SystemError) as error:
            # A fatal error, such as fencing, comes wrapped if a callback ran after it.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if not isinstance(cause, KafkaException):
                raise
            raise self._translated(cause.args[0]) from None
        except TokenError as error:
            raise self.login_failed(error) from None
        except TimeoutError:
            raise unavailable(self.options, "no answer") from None

    def result(self, cluster: Any, future: "Future[T]") -> T:
        """Wait for an admin request. Why no broker answers comes only through a callback."""
        deadline = time.monotonic() + self.attempt_seconds
        while wait([future], 0.1).not_done:
            cluster.poll(0)
            if rejection := next(filter(_is_rejected_login, self._troubles), None):
                raise KafkaException(rejection)
            if any(map(_is_lost_broker, self._troubles)):
                deadline = min(deadline, time.monotonic() + _LOST_BROKER_SECONDS)
            if time.monotonic() > deadline:
                raise KafkaException(self._troubles[-1]) if self._troubles else TimeoutError
        cluster.poll(0)
        return future.result()

    def drop_admin(self) -> None:
        self._admin = None

    def _ask_once(self, question: Callable[[Any], T]) -> T:
        troubles = self._troubles

        def note(problem: Any) -> None:
            if problem.code() != KafkaError._ALL_BROKERS_DOWN:
                troubles.append(problem)

        with self.explained():
            cluster = self._admin
            if cluster is None:
                cluster = self._admin = admin.AdminClient(self.settings({"error_cb": note}))
            troubles.clear()
            return question(cluster)

    def _translated(self, problem: Any) -> Exception:
        if isinstance(problem, str):
            return unavailable(self.options, problem)
        if problem.code() == KafkaError.FENCED_INSTANCE_ID or "instance.id" in problem.str():
            return InstanceTakenError()
        if _is_rejected_login(problem):
            return self.login_failed(problem.str())
        explain = refused if problem.code() in _REFUSALS else unavailable
        return explain(self.options, problem.str())


def topic_partitions(topic: str, offsets: Mapping[int, int]) -> list[Any]:
    return [TopicPartition(topic, partition, offset) for partition, offset in offsets.items()]


def _has_own_tokens(options: Connection) -> bool:
    return any("oauthbearer" in name for name in options.properties)


def _is_lost_broker(problem: Any) -> bool:
    """The library names a broker `host:port/id`, and a bootstrap address `host:port/bootstrap`."""
    return problem.code() == KafkaError._TRANSPORT and bool(re.match(r"\S+/\d+: ", problem.str()))


def _is_rejected_login(problem: Any) -> bool:
    """The library gives the same codes to a connection that is lost during a handshake."""
    text = problem.str().lower()
    if problem.code() in (KafkaError._AUTHENTICATION, KafkaError.SASL_AUTHENTICATION_FAILED):
        return not any(
            words in text for words in ("transport failure", "disconnected", "timed out")
        )
    return problem.code() == KafkaError._SSL and "certificate" in text
