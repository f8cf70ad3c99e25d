"""What was read, and how."""

from dataclasses import dataclass, field

from stream_fc.parsing.column_names import listed
from stream_fc.parsing.delimited import SEPARATORS
from stream_fc.util.text import counted

_FILES_SHOWN = 5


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
    rejects: int = 0
    notes: list[str] = field(default_factory=list)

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
        return lines + self.notes
