"""Series names from key values."""

import re
import unicodedata
from collections.abc import Sequence

from stream_fc import limits

SEPARATOR = " / "
# A backslash, or a slash that could pass for the separator or for part of it.
_SPECIAL = re.compile(r"\\|(?<![^ ])/(?![^ ])")


def series_name(keys: Sequence[str | None], column: str | None = None) -> str:
    """The key values joined by ` / `, then the value column's name if one is given.

    Spaces around a value and the way an accent is stored do not tell series apart. Empty values
    at the front are left out; as the number of keys is fixed, no two names can collide.
    """
    parts = [unicodedata.normalize("NFC", key or "").replace("\xa0", " ").strip() for key in keys]
    if column is not None:
        parts.append(column)
    if len(parts) == 1:
        return parts[0]
    while parts and not parts[0]:
        del parts[0]
    return SEPARATOR.join(_SPECIAL.sub(r"\\\g<0>", part) for part in parts)


def name_problem(name: str) -> str | None:
    if not name:
        return "the key is empty"
    if len(name) > limits.MAX_KEY_LENGTH:
        return f"the key is longer than the limit of {limits.MAX_KEY_LENGTH:,} characters"
    return "the key holds a NUL character" if "\0" in name else None


def name_endings(keys: Sequence[str], values: Sequence[str]) -> list[str | None]:
    """What follows the key values in the names of each value column's series."""
    if keys and len(values) <= 1:
        return [None]
    return [*values] or ["count"]


def split_name(name: str, count: int) -> list[str]:
    """The `count` parts that `series_name` joined."""
    if count == 1:
        return [name]
    parts = [re.sub(r"\\(.)", r"\1", part) for part in name.split(SEPARATOR, count - 1)]
    return [""] * (count - len(parts)) + parts
