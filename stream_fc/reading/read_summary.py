"""What was read, and how."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from stream_fc.parsing.cells import shown
from stream_fc.parsing.column_names import listed
from stream_fc.parsing.delimited import SEPARATORS
from stream_fc.parsing.numbers import AnnotatedCells
from stream_fc.util.text import counted

_FILES_SHOWN = 5
_ANNOTATIONS = {
    "flag": "flagged",
    "censored": "censored",
    "multiple": "with a suffix",
    "unit": "with a unit",
    "code": "given by --missing",
}


@dataclass
class FileFacts:
    """One source. What does not apply to its format is None."""

    name: str
    format: str
    compression: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    layout: str = "long"
    time_spelling: str | None = None
    title_lines: int = 0
    note_lines: int = 0
    rows: int = 0
    flagged_rows: int = 0
    # The line of the header of a second table, which was not read.
    next_table: int | None = None
    other_sheets: tuple[str, ...] = ()
    # The key to use in saved state, if the usual one depends on what else the file holds.
    stable_key: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def line(self) -> str:
        guessed = self.encoding is not None and not self.encoding.startswith("utf")
        parts = [
            self.format + (f" in {self.compression}" if self.compression else ""),
            self.sheet and f"sheet {self.sheet!r}",
            self.encoding not in (None, "utf-8") and f"{self.encoding}{' (--encoding)' * guessed}",
            self.separator not in (None, ",") and SEPARATORS[self.separator or ","],
            self.decimal == "," and "decimal commas",
            self.layout != "long" and self.layout,
            counted(self.rows, "row"),
            self.flagged_rows and f"{self.flagged_rows:,} of them flagged",
            self.title_lines and f"{counted(self.title_lines, 'title line')} skipped",
            self.note_lines and f"{counted(self.note_lines, 'note line')} skipped",
        ]
        return f"{self.name}: {', '.join(str(part) for part in parts if part)}"


@dataclass
class ReadSummary:
    """All the sources. `inferred` maps each option that was not given to what was chosen."""

    files: list[FileFacts] = field(default_factory=list)
    inferred: dict[str, str] = field(default_factory=dict)
    unused_columns: list[str] = field(default_factory=list)
    series: int = 0
    repeats: int = 0
    corrections: int = 0
    raised: int = 0
    rejects: int = 0
    notes: list[str] = field(default_factory=list)
    annotated: list[AnnotatedCells] = field(default_factory=list)

    def warn(self, warnings: Iterable[str]) -> None:
        """Note what suggests that the reading is wrong."""
        for warning in warnings:
            if (note := f"Warning: {warning}") not in self.notes:
                self.notes.append(note)

    @property
    def rows(self) -> int:
        return sum(file.rows for file in self.files)

    def lines(self) -> list[str]:
        """Short sentences on how the input was read. They quote the input: escape them."""
        lines = [file.line() for file in self.files[:_FILES_SHOWN]]
        if len(self.files) > _FILES_SHOWN:
            lines.append(f"and {counted(len(self.files) - _FILES_SHOWN, 'more file')}")
        if spellings := dict.fromkeys(f.time_spelling for f in self.files if f.time_spelling):
            lines.append(f"Times: {'; '.join(spellings)}")
        if self.inferred:
            choices = (f"--{option} {choice}" for option, choice in self.inferred.items())
            lines.append(f"Inferred: {'; '.join(choices)}")
        if self.unused_columns:
            lines.append(f"Columns not used: {listed(self.unused_columns, 8)}")
        if self.annotated:
            lines.append(f"Values: {'; '.join(map(_annotated, self.annotated))}")
        for file in self.files[:_FILES_SHOWN]:
            if file.other_sheets:
                lines.append(f"Sheets not read: {listed(file.other_sheets, 8)} (--sheet)")
        return lines + self.notes


def _annotated(found: AnnotatedCells) -> str:
    number = "missing" if math.isnan(found.number) else f"{found.number:,.12g}"
    kind = _ANNOTATIONS[found.annotation]
    return f"{found.cells:,} {kind} ({shown(found.example)} is read as {number})"
