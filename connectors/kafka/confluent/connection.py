"""Settings and error translation for confluent-kafka."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from confluent_kafka import KafkaError, KafkaException

from .. import client
from ..client import InstanceTakenError
from ..options import Connection, revealed

_REFUSALS = {
    KafkaError._AUTHENTICATION,
    KafkaError._INVALID_ARG,
    KafkaError._UNSUPPORTED_FEATURE,
    KafkaError.SASL_AUTHENTICATION_FAILED,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
    KafkaError.POLICY_VIOLATION,
    KafkaError.MSG_SIZE_TOO_LARGE,
}


class ConfluentConnection:
    def __init__(self, options: Connection) -> None:
        self.options = options

    def settings(self, own: dict[str, Any]) -> dict[str, Any]:
        options = self.options
        common = {
            "bootstrap.servers": ",".join(options.servers),
            "client.id": "stream-fc",
            "logger": logging.getLogger("kafka"),
            "log_level": 4,
            "reconnect.backoff.max.ms": 2_000,
            "retry.backoff.ms": 20,
            "socket.nagle.disable": True,
            "allow.auto.create.topics": False,
            "enable.metrics.push": False,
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
            problem = cause.args[0]
            if problem.code() == KafkaError.FENCED_INSTANCE_ID or "instance.id" in problem.str():
                raise InstanceTakenError from None
            explain = client.refused if problem.code() in _REFUSALS else client.unavailable
            raise explain(self.options, problem.str()) from None
        except TimeoutError:
            raise client.unavailable(self.options, "no answer") from None
