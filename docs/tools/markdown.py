"""Markdown from tables and docstrings."""

import inspect
from collections.abc import Iterable, Sequence
from typing import Any

GENERATED = "<!-- Written from the code by docs/generate.py. Edit the code, not this page. -->"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join("| " + " | ".join(c.replace("|", "\\|") for c in row) + " |" for row in lines)


def summary(documented: Any) -> str:
    """The first sentence of a docstring."""
    paragraph = " ".join((inspect.getdoc(documented) or "").split("\n\n")[0].split())
    return paragraph.split(". ")[0].rstrip(".") + "."


def docstring(documented: Any) -> str:
    """A whole docstring, with its examples fenced."""
    paragraphs = (inspect.getdoc(documented) or "").split("\n\n")
    return "\n\n".join(f"```pycon\n{p}\n```" if p.startswith(">>>") else p for p in paragraphs)
