"""A worker's place in its consumer group, kept by a thread of its own.

The member reads nothing and never waits for the engine, so no amount of refitting costs it its
partitions. Nor does a rebalance wait for a commit: the next owner's claim fences this one.
"""

import hashlib
import logging
import secrets
import socket
import sys
import threading
import time
from contextlib import suppress

from stream_fc.errors import InputError
from stream_fc.plugins.discovery import UnavailableError

from .client import Client, Member
from .errors import InstanceTakenError

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_RETRY_SECONDS = 1.0
# A commit of offsets is not awaited, so it is repeated in case it has failed.
_RECOMMIT_SECONDS = 3.0
# A join waits for dead members for up to one session.
_SESSIONS_PER_JOIN = 2
_MAX_SLOTS = 1_000


class Membership:
    def __init__(
        self, client: Client, group: str, topic: str, instance: str | None, session_ms: int
    ) -> None:
        self._client, self._group, self._topic, self._session_ms = client, group, topic, session_ms
        self._chosen = instance is not None
        self._slot: socket.socket | None = None
        self._instance = instance or self._default_instance()
        self._assigned: set[int] | None = None
        self._error: Exception | None = None
        self._rechecks_asked = self._rechecks_done = 0
        self._offsets: dict[int, int] = {}
        self._sent_offsets: dict[int, int] = {}
        self._next_commit = 0.0
        self._leaving = threading.Event()
        self._thread = threading.Thread(target=self._run, name="kafka-group", daemon=True)
        log.info("joining the group %s as %s", group, self._instance)
        self._thread.start()

    def assignment(self) -> set[int] | None:
        error, self._error = self._error, None
        if error is not None:
            raise error
        return self._assigned if self._rechecks_asked == self._rechecks_done else None

    def recheck(self) -> None:
        """Give no assignment until the coordinator has confirmed it.

        A worker that was paused or cut off learns only later that its partitions have moved.
        Claiming them again meanwhile would fence their new owner.
        """
        self._rechecks_asked += 1

    def commit(self, partition: int, offset: int) -> None:
        """Have the group's offset follow, in a moment."""
        self._offsets = self._offsets | {partition: offset}

    def release(self, partition: int) -> None:
        self._offsets = {n: offset for n, offset in self._offsets.items() if n != partition}

    def close(self) -> None:
        self._leaving.set()
        self._thread.join(5)
        if self._slot is not None:
            self._slot.close()

    def _run(self) -> None:
        while not self._leaving.is_set():
            try:
                self._take_part()
            except InstanceTakenError:
                if self._chosen:
                    self._error = InputError(
                        f"source.instance: another worker has joined {self._group} as "
                        f"{self._instance}; give each worker its own"
                    )
                    return
                self._instance = f"{_host()}-{secrets.token_hex(4)}"
                log.warning("another worker has this one's name; rejoining as %s", self._instance)
            except UnavailableError as error:
                self._error = error
                self._leaving.wait(_RETRY_SECONDS)
            except Exception as error:
                self._error = error
                return

    def _take_part(self) -> None:
        member = self._client.member(self._group, self._topic, self._instance, self._session_ms)
        try:
            settled = time.monotonic()
            while not self._leaving.is_set():
                self._assigned = member.poll(_POLL_SECONDS)
                if self._assigned is not None and self._is_confirmed(member):
                    settled = time.monotonic()
                    self._send_offsets(member)
                elif time.monotonic() - settled > _SESSIONS_PER_JOIN * self._session_ms / 1000:
                    # A static member loses nothing by asking again.
                    log.info("still waiting for the group %s; asking again", self._group)
                    return
            self._send_offsets(member)
        finally:
            self._assigned = None
            with suppress(UnavailableError):
                member.close(leave=self._leaving.is_set())

    def _send_offsets(self, member: Member) -> None:
        offsets = {n: offset for n, offset in self._offsets.items() if n in (self._assigned or ())}
        is_due = offsets != self._sent_offsets or time.monotonic() >= self._next_commit
        if offsets and is_due:
            member.commit(offsets)
            self._sent_offsets, self._next_commit = offsets, time.monotonic() + _RECOMMIT_SECONDS

    def _is_confirmed(self, member: Member) -> bool:
        asked = self._rechecks_asked
        if asked != self._rechecks_done and member.is_current():
            self._rechecks_done = asked
        return asked == self._rechecks_done

    def _default_instance(self) -> str:
        """The host's name and the lowest number that no live worker here holds.

        A restarted worker thus takes over its predecessor's place at once, where a new name would
        wait for the session to expire. A number is held by binding an abstract socket, which
        accepts nothing and goes with the process.
        """
        if sys.platform == "linux":
            cluster = ",".join(sorted(self._client.options.servers))
            scope = hashlib.sha256(f"{cluster} {self._group}".encode()).hexdigest()[:32]
            self._slot = socket.socket(socket.AF_UNIX)
            for number in range(_MAX_SLOTS):
                with suppress(OSError):
                    self._slot.bind(f"\0stream-fc-{scope}-{number}")
                    return f"{_host()}-{number}"
        return f"{_host()}-0"


def _host() -> str:
    name = socket.gethostname()[:200]
    return "".join(c if c.isascii() and (c.isalnum() or c in "._") else "-" for c in name)
