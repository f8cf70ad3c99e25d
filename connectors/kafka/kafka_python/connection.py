"""Settings, error translation and the admin connection for kafka-python."""

import ssl
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import kafka
from kafka import errors

from stream_fc.errors import InputError
from stream_fc.plugins.discovery import UnavailableError
from stream_fc.spec import unknown

from .. import client
from ..client import InstanceTakenError
from ..deadline import in_background, within
from ..options import Connection, revealed

_KINDS = (kafka.KafkaAdminClient, kafka.KafkaConsumer, kafka.KafkaProducer)
_REFUSALS = (
    errors.AuthorizationError,
    errors.SaslAuthenticationFailedError,
    errors.UnsupportedSaslMechanismError,
    errors.KafkaConfigurationError,
    errors.IncompatibleBrokerVersion,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTransactionTimeoutError,
    errors.PolicyViolationError,
    errors.MessageSizeTooLargeError,
    ssl.SSLCertVerificationError,
)
_BOOTSTRAP_SECONDS = 3


class KafkaPythonConnection:
    def __init__(self, options: Connection) -> None:
        self.options = options
        known = {name for kind in _KINDS for name in kind.DEFAULT_CONFIG}
        for name in options.properties.keys() - known:
            raise InputError("properties: " + unknown("kafka-python setting", name, sorted(known)))
        self._admin: Any = None
        self._lock = threading.Lock()

    def close(self) -> None:
        admin, self._admin = self._admin, None
        if admin is not None:
            in_background(admin.close)

    def ask(self, question: Callable[[Any], Any]) -> Any:
        """Use the admin connection, and make a new one after any failure."""
        with self._lock:
            try:
                with self.explained():
                    if self._admin is None:
                        self._admin = self.make(kafka.KafkaAdminClient)
                    return within(self.options.seconds, lambda: question(self._admin))
            except UnavailableError:
                self.close()
                raise

    def make(self, kind: Any, **own: Any) -> Any:
        options = self.options
        common = {
            "bootstrap_servers": list(options.servers),
            "client_id": "stream-fc",
            "bootstrap_timeout_ms": 1000 * max(_BOOTSTRAP_SECONDS, options.seconds / 3),
            "reconnect_backoff_max_ms": 2_000,
            "allow_auto_create_topics": False,
            "metrics_enabled": False,
            "security_protocol": options.security_protocol,
            **options.model_dump(include={n for n in kind.DEFAULT_CONFIG if n.startswith("ssl_")}),
        }
        if "SASL" in options.security_protocol:
            common["sasl_mechanism"] = options.sasl_mechanism
            common["sasl_plain_username"] = options.sasl_username
            common["sasl_plain_password"] = options.sasl_password
        settings = revealed(common | own | options.properties)
        taken = {name: settings[name] for name in settings.keys() & kind.DEFAULT_CONFIG}
        # Its own limit on bootstrapping does not cover a stalled TLS handshake.
        making = in_background(lambda: kind(**taken))
        try:
            return making.result(max(options.seconds, _BOOTSTRAP_SECONDS + 1))
        except TimeoutError:
            making.add_done_callback(lambda late: late.exception() or late.result().close())
            raise

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except errors.FencedInstanceIdError:
            raise InstanceTakenError from None
        except _REFUSALS as error:
            raise client.refused(self.options, error) from None
        except (errors.KafkaError, OSError) as error:
            raise client.unavailable(self.options, str(error) or "no answer") from None
