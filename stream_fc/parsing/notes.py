"""Tells the notes around a table from its rows."""

import re
from collections.abc import Sequence

# How many lines at the end of a table may be notes.
MAX_NOTES = 500

_NOTE_START = re.compile(
    r"""["']?(#|\*|```|©|___|---["',;\t]*$|stand:"""
    r"|((data )?sources?|(foot)?notes?|quelle|fuente|fonte|bron|källa|copyright)\b)",
    re.I,
)
_DATA_LIKE = re.compile(r"\d{4}[-/]\d|\d[-/.]\d\d?[-/.]\d|[,;\t|]\"?-?[\d.]+\"?([,;\t|]|$)|\\x")
_PROSE = re.compile(r"[^\W\d]\W* \W*\w+\W* \W*\w")


def starts_a_note(text: str) -> bool:
    return _NOTE_START.match(text) is not None


def is_note(line: str, set_apart: bool) -> bool:
    """Whether an unreadable line below the table is prose. `set_apart`: after an empty row."""
    if starts_a_note(line):
        return True
    prose = _PROSE.search(line) is not None
    if set_apart and prose and not re.search(r"[,;\t|]\"?-?[\d.]+\"?[,;\t|]*$", line):
        return True
    return (set_apart or prose) and not _DATA_LIKE.search(line)


def is_footnote(row: Sequence[str]) -> bool:
    """Whether the cells are a footnote's number and its text."""
    if len(row) < 2 or any(cell.strip() for cell in row[2:]):
        return False
    return re.fullmatch(r"\d{1,3}", row[0].strip()) is not None and bool(_PROSE.search(row[1]))
