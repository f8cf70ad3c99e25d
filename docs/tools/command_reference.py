"""docs/commands.md: every command and flag, from the parsers."""

import argparse
from collections.abc import Iterator
from importlib import import_module

from docs.tools.markdown import table
from stream_fc.cli.main import COMMANDS

INTRODUCTION = """# Commands

`stream-fc COMMAND --help` prints the same as this page, and `stream-fc --version` prints the
version. A flag that sets an option has the default of [its configuration key](reference.md)."""
ENDING = """## Exit status

The status is 0 on success, 2 for bad usage, configuration or input, and 1 for any other failure.

## Environment

| Variable | Meaning |
| --- | --- |
| `STREAM_FC_THREADS` | How many threads share the series. Results do not depend on it |
| `STREAM_FC_TRACEBACK` | If it is set, an unexpected error prints Python's traceback |
| `TMPDIR` | Where a replay keeps the rows that it has parsed |"""


def spelling(action: argparse.Action) -> str:
    value = str(action.metavar or action.dest.upper())
    if action.choices:
        value = "|".join(map(str, action.choices))
    if not action.option_strings:
        return f"`{value}`"
    return ", ".join(
        f"`{flag} {value}`" if action.nargs != 0 else f"`{flag}`" for flag in action.option_strings
    )


def command(
    name: str, about: str, parser: argparse.ArgumentParser, seen: dict[tuple[str, str], str]
) -> Iterator[str]:
    """`seen` has the command that first listed each flag, so that none is listed twice."""
    yield f"## `stream-fc {name}`\n\n{about[0].upper()}{about[1:]}."
    rows, shared, actions = [], {}, None
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            actions = action
        elif not isinstance(action, argparse._HelpAction):
            meaning = (action.help or "") % vars(action)
            row = spelling(action), meaning[:1].upper() + meaning[1:]
            if action.dest.startswith("option_") and seen.setdefault(row, name) != name:
                shared.setdefault(seen[row], []).append(f"`{action.option_strings[0]}`")
            else:
                rows.append(row)
    if rows:
        yield table(["Argument", "Meaning"], rows)
    for first, flags in shared.items():
        yield f"It also takes these flags of [`{first}`](#stream-fc-{first}): {', '.join(flags)}."
    if actions:
        for choice in actions._choices_actions:
            part = actions.choices[choice.dest]
            yield from command(f"{name} {choice.dest}", choice.help or "", part, seen)


def sections() -> Iterator[str]:
    yield INTRODUCTION
    seen: dict[tuple[str, str], str] = {}
    for name, about in COMMANDS.items():
        parser = argparse.ArgumentParser()
        import_module(f"stream_fc.cli.{name}").declare(parser)
        yield from command(name, about, parser, seen)
    yield ENDING
