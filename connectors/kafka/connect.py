"""Chooses the client library."""

from stream_fc.errors import InputError

from .client import Client
from .options import Connection


def connect(options: Connection, *, retries: bool = True) -> Client:
    """A client, which reaches the cluster only when it is used.

    Without `retries`, an administrative request fails at the first fault.
    """
    for file in (options.ssl_cafile, options.ssl_certfile, options.ssl_keyfile):
        if file is not None and not file.is_file():
            raise InputError(f"the TLS file {file} does not exist")
    if options.client == "kafka-python":
        from .kafka_python.cluster import KafkaPython

        return KafkaPython(options, retries=retries)
    try:
        from .confluent.cluster import Confluent
    except ModuleNotFoundError:
        raise InputError(
            'client = "confluent" needs its library: pip install confluent-kafka'
        ) from None
    return Confluent(options, retries=retries)
