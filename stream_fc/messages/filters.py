"""Which readings `messages.filter` and `messages.exclude` let through."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

from stream_fc.messages.options import MessageOptions, Scalar
from stream_fc.messages.paths import Getter, optional
from stream_fc.messages.payloads import Document, cell_text

_LAYOUTS_KEPT = 256
_WILDCARDS = {"*": ".*", "?": "."}


class Filter:
    """Fields are compared as text, with `*` and `?`. An absent or null field is the empty text."""

    def __init__(self, options: MessageOptions) -> None:
        self._wanted, self._unwanted = _patterns(options.filter), _patterns(options.exclude)
        self.paths = [*self._wanted, *self._unwanted]
        self._getters = lru_cache(_LAYOUTS_KEPT)(self._find_getters)

    def passes(self, document: Document) -> bool:
        if not self.paths:
            return True
        getters = self._getters(tuple(document))

        def matches(condition: tuple[str, re.Pattern[str]]) -> bool:
            path, pattern = condition
            return pattern.fullmatch(cell_text(getters[path](document)) or "") is not None

        return all(map(matches, self._wanted.items())) and not any(
            map(matches, self._unwanted.items())
        )

    def _find_getters(self, names: tuple[str, ...]) -> dict[str, Getter]:
        return {path: optional(path, names) for path in self.paths}


def _patterns(conditions: Mapping[str, Sequence[Scalar]]) -> dict[str, re.Pattern[str]]:
    def expression(choice: Scalar) -> str:
        return "".join(_WILDCARDS.get(each) or re.escape(each) for each in cell_text(choice) or "")

    return {
        path: re.compile("|".join(map(expression, choices)), re.DOTALL)
        for path, choices in conditions.items()
    }
