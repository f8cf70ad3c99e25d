"""A checkpoint's header: the format's version, and what the state was made with."""

from collections.abc import Iterable
from datetime import date
from typing import Literal

import msgspec

from stream_fc.errors import InputError
from stream_fc.options import InputOptions, Settings
from stream_fc.state.entries import Kind, damaged, decoding, seal, unseal
from stream_fc.timeline.calendar import Calendar
from stream_fc.timeline.durations import Duration

VERSION = 2
HEADER_KEY = Kind.HEADER.value


class Versioned(msgspec.Struct):
    version: int


class Header(Versioned):
    """`layouts` has, for each series rule and then the default, the width of each part of a row."""

    settings: dict[str, object]
    every: str
    timezone: str | None
    week: Literal["iso", "mmwr"]
    holidays: list[date]
    revise: int
    layouts: list[dict[str, int]]

    def entry(self) -> tuple[bytes, bytes]:
        return seal(HEADER_KEY, msgspec.json.encode(self))

    @classmethod
    def read(cls, value: bytes) -> "Header":
        payload = unseal(HEADER_KEY, value)
        with decoding("its header"):
            version = msgspec.json.decode(payload, type=Versioned).version
            if 1 <= version <= VERSION:
                return msgspec.json.decode(payload, type=cls)
        if version < 1:
            raise damaged(f"its header gives the format version {version}")
        raise InputError(
            f"the saved state has format version {version}, newer than this release's {VERSION}, "
            "and was left untouched; upgrade stream-fc"
        )

    def setup(self) -> tuple[Settings, Calendar]:
        try:
            grid = {"every": self.every, "timezone": self.timezone, "revise": self.revise}
            InputOptions.checked(grid)
            settings = Settings.checked(self.settings)
        except InputError as error:
            raise damaged(f"its header: {error}") from None
        return settings, Calendar(Duration.parse(self.every), self.timezone, self.week)


def saved_setup(entries: Iterable[tuple[bytes, bytes]]) -> tuple[Settings, Calendar] | None:
    """The settings and calendar of a checkpoint, or None if it is empty."""
    return next((Header.read(value).setup() for key, value in entries if key == HEADER_KEY), None)
