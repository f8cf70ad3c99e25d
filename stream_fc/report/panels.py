"""Pages made of plots and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import msgspec

from stream_fc.report.page import write

Numbers = Sequence[float | None]


class Plot(msgspec.Struct, tag="plot", kw_only=True):
    """Lines or bars over whole numbers."""

    title: str
    remark: str = ""
    x_label: str
    x: Sequence[int]
    x_names: Sequence[str] | None = None
    """What to call `x` = 0, 1, 2 and so on."""
    lines: Mapping[str, Numbers]
    style: Literal["lines", "bars"] = "lines"
    band: tuple[Numbers, Numbers] | None = None
    """At each `x`, how low and how high chance alone may go."""
    target: float | None = None
    wide: bool = False


class Table(msgspec.Struct, tag="table", kw_only=True):
    title: str
    remark: str = ""
    headings: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]
    wide: bool = False


@dataclass(frozen=True)
class Part:
    """Panels under a heading, with a command or specification to copy."""

    heading: str
    panels: Sequence[Plot | Table]
    remarks: Sequence[str] = ()
    to_copy: str = ""


def write_panels(path: Path, title: str, badge: str, parts: Sequence[Part]) -> None:
    data = [part.panels for part in parts]
    write(path, "panels", data, title=title, badge=badge, parts=parts)
