"""Settings, error translation and the admin client for kafka-python."""

import re
import ssl
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, wait
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, TypeVar

import kafka
from kafka import errors
from kafka.net.sasl.oauth import AbstractTokenProvider
from kafka.structs import OffsetAndMetadata, TopicPartition

from stream_fc.errors import InputError
from stream_fc.spec import unknown

from ..connection import LibraryConnection
from ..deadline import in_background, within
from ..errors import InstanceTakenError, refused, unavailable
from ..options import Connection, revealed
from ..tokens import TokenCommand, TokenError
from .network import WatchedNetwork

T = TypeVar("T")

_KINDS = (kafka.KafkaAdminClient, kafka.KafkaConsumer, kafka.KafkaProducer)
_REFUSALS = (
    errors.AuthorizationError,
    errors.KafkaConfigurationError,
    errors.IncompatibleBrokerVersion,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTransactionTimeoutError,
    errors.PolicyViolationError,
    errors.MessageSizeTooLargeError,
)
_REJECTED_LOGINS = (
    errors.SaslAuthenticationFailedError,
    errors.UnsupportedSaslMechanismError,
    errors.IllegalSaslStateError,
    TokenError,
)


class KafkaPythonConnection(LibraryConnection):
    def __init__(self, options: Connection, *, retries: bool) -> None:
        super().__init__(options, retries=retries)
        known = {name for kind in _KINDS for name in kind.DEFAULT_CONFIG}
        for name in options.properties.keys() - known:
            raise InputError("properties: " + unknown("kafka-python setting", name, sorted(known)))
        self._sasl = _sasl_settings(options)
        self._admin: Any = None

    def make(self, kind: Any, **own: Any) -> Any:
        options, network = self.options, WatchedNetwork(self.note_throttle, _is_rejected_login)
        common = {
            "bootstrap_servers": list(options.servers),
            "client_id": "stream-fc",
            "bootstrap_timeout_ms": 1000 * self.attempt_seconds,
            "reconnect_backoff_max_ms": 1_000,
            "allow_auto_create_topics": False,
            "metrics_enabled": False,
            "kafka_client": network,
            "security_protocol": options.security_protocol,
            **options.model_dump(include={n for n in kind.DEFAULT_CONFIG if n.startswith("ssl_")}),
        }
        settings = revealed(common | self._sasl | own | options.properties)
        taken = {name: settings[name] for name in settings.keys() & kind.DEFAULT_CONFIG}
        # Its own limit on bootstrapping does not cover a stalled TLS handshake.
        making = in_background(lambda: kind(**taken))
        deadline = time.monotonic() + max(options.seconds, self.attempt_seconds + 1)
        while wait([making], 0.1).not_done and time.monotonic() < deadline:
            if _is_rejected_login(network.last_failure):
                break
        if making.done() and making.exception() is None:
            return making.result()
        failure = making.exception() if making.done() else TimeoutError()
        making.add_done_callback(lambda late: _discard(late, network))
        assert failure is not None
        # The library says only that it was unable to bootstrap.
        if isinstance(failure, TimeoutError | errors.KafkaTimeoutError):
            raise network.last_failure or failure
        raise failure

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except errors.FencedInstanceIdError:
            raise InstanceTakenError from None
        except (errors.KafkaError, OSError, TokenError) as error:
            if _is_rejected_login(error):
                raise self.login_failed(error) from None
            explain = refused if _is_refusal(error) else unavailable
            raise explain(self.options, str(error) or "no answer") from None

    def drop_admin(self) -> None:
        admin, self._admin = self._admin, None
        if admin is not None:
            in_background(admin.close)

    def _ask_once(self, question: Callable[[Any], T]) -> T:
        with self.explained():
            admin = self._admin = self._admin or self.make(kafka.KafkaAdminClient)
            return within(self.attempt_seconds, lambda: question(admin))


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, command: TokenCommand) -> None:
        self._command = command

    def token(self) -> str:
        return self._command.token().text


def topic_partitions(topic: str, offsets: Mapping[int, int]) -> dict[Any, Any]:
    return {
        TopicPartition(topic, partition): OffsetAndMetadata(offset, "", -1)
        for partition, offset in offsets.items()
    }


def _sasl_settings(options: Connection) -> dict[str, Any]:
    if "SASL" not in options.security_protocol:
        return {}
    settings: dict[str, Any] = {
        "sasl_mechanism": options.sasl_mechanism,
        "sasl_plain_username": options.sasl_username,
        "sasl_plain_password": options.sasl_password,
    }
    if options.sasl_mechanism == "GSSAPI" and find_spec("gssapi") is None:
        raise InputError("GSSAPI with kafka-python needs a library: pip install gssapi")
    if options.sasl_token_command:
        settings["sasl_oauth_token_provider"] = _TokenProvider(TokenCommand(options))
    elif options.sasl_mechanism == "OAUTHBEARER":
        raise InputError("OAUTHBEARER with kafka-python needs sasl_token_command")
    return settings


def _is_rejected_login(error: BaseException | None) -> bool:
    """A failed TLS handshake comes as a connection error that quotes it."""
    return (
        isinstance(error, (*_REJECTED_LOGINS, ssl.SSLError))
        and not isinstance(error, ssl.SSLEOFError | ssl.SSLZeroReturnError)
    ) or "CERTIFICATE" in str(error)


def _is_refusal(error: BaseException) -> bool:
    """A producer wraps the error that stopped it in a plain `KafkaError`, or only quotes it."""
    quoted = [errors.for_code(int(code)) for code in re.findall(r"\[Error (\d+)\]", str(error))]
    return any(issubclass(kind, _REFUSALS) for kind in [*map(type, (error, *error.args)), *quoted])


def _discard(making: "Future[Any]", network: WatchedNetwork) -> None:
    in_background(network.close if making.exception() else making.result().close)
