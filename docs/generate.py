"""Writes the reference pages from the code. `make docs` runs it."""

import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent


def pages() -> dict[Path, str]:
    from docs.tools import api_reference, command_reference, option_reference
    from docs.tools.markdown import GENERATED

    sources = {"reference": option_reference, "commands": command_reference, "api": api_reference}
    return {
        FOLDER / f"{name}.md": "\n\n".join([GENERATED, *filter(None, source.sections())]) + "\n"
        for name, source in sources.items()
    }


def write() -> None:
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    sys.path[0] = str(FOLDER.parent)
    write()
