"""Label sets as series names, and series names as Prometheus labels."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress

from stream_fc.options import InputOptions
from stream_fc.parsing.keys import split_name

METRIC = "metric"
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_BARE = r"[\w.:/-]+"
_PAIR = re.compile(rf"({_BARE}|{_QUOTED})=({_QUOTED})")
_LABEL_SET = re.compile(rf"([^{{]*)\{{((?:{_PAIR.pattern}(?:, )?)*)\}}")


def label_set(metric: str, labels: Mapping[str, str]) -> str:
    """The labels as PromQL writes them. An empty label is the same as none, as in Prometheus.

    >>> label_set("up", {"job": "api", "instance": "a:80", "zone": ""})
    'up{instance="a:80", job="api"}'
    """
    pairs = (
        f"{name if re.fullmatch(_BARE, name) else _quoted(name)}={_quoted(value)}"
        for name, value in sorted(labels.items())
        if value
    )
    return f"{metric}{{{', '.join(pairs)}}}"


def _quoted(text: str) -> str:
    # Series names are normalised, which must not merge two labels or change one.
    would_change = "\xa0" in text or not unicodedata.is_normalized("NFC", text)
    return json.dumps(text, ensure_ascii=would_change)


class SeriesLabels:
    """Recovers a series' keys from its name, as labels that Prometheus and Alertmanager accept.

    A label whose name is `reserved`, or already used, gets the prefix `exported_`, as in a scrape.
    """

    def __init__(self, options: InputOptions, reserved: Collection[str]) -> None:
        self._reserved = {"series", *reserved}
        last = [path.rpartition(".")[2] for path in options.key]
        uses = Counter(last)
        names = [
            end if uses[end] == 1 else path for end, path in zip(last, options.key, strict=True)
        ]
        self._names = (names or [""]) + [METRIC] * (len(options.value) > 1)

    def of(self, series: str) -> dict[str, str]:
        labels = {"series": series}
        for given, value in self._pairs(series):
            name = re.sub(r"^_+|^(?=\d)", "_", re.sub(r"\W", "_", given.lstrip("$"), flags=re.A))
            if not (name and value) or labels.get(name) == value:
                continue
            while name in self._reserved or name in labels:
                name = f"exported_{name}"
            labels[name] = value
        return labels

    def _pairs(self, series: str) -> Iterator[tuple[str, str]]:
        for name, part in zip(self._names, split_name(series, len(self._names)), strict=True):
            yield from _parsed(part) or [(name, part)]


def _parsed(text: str) -> list[tuple[str, str]] | None:
    if match := _LABEL_SET.fullmatch(text):
        with suppress(ValueError):
            pairs = [(_unquoted(name), _unquoted(value)) for name, value in _PAIR.findall(match[2])]
            return [(METRIC, match[1]), *pairs]
    return None


def _unquoted(text: str) -> str:
    """Raises `ValueError` for a bad escape, which includes half of a surrogate pair."""
    return str(json.loads(text)).encode().decode() if text.startswith('"') else text
