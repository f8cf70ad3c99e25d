"""The errors that both client libraries' own are translated into."""

from stream_fc.errors import InputError
from stream_fc.plugins.discovery import UnavailableError

from .options import Connection


class InstanceTakenError(UnavailableError):
    """Another member joined the group under this member's instance id."""


class TopicRefusedError(InputError):
    """The cluster will not create a topic with these settings or this many replicas."""


class TooFewBrokersError(TopicRefusedError):
    """Fewer brokers are up than the topic would have replicas."""


def unavailable(options: Connection, cause: object) -> UnavailableError:
    return UnavailableError(f"Kafka at {','.join(options.servers)}: {cause}")


def refused(options: Connection, cause: object) -> InputError:
    return InputError(
        f"Kafka at {','.join(options.servers)} cannot be used as configured: {cause}; check the "
        "connection's keys, and the user's rights on the topics, group and transactional ids"
    )
