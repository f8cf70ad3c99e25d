"""`stream-fc state`: list, show, export or reset saved state."""

import argparse
from pathlib import Path

_ACTIONS = {
    "list": "a line for each series",
    "show": "one series: its model, latest periods, forecasts and open alerts",
    "export": "the same for every series, as JSON Lines",
    "reset": "forget some series, or everything",
}


def declare(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", title="actions", required=True)
    for name, summary in _ACTIONS.items():
        action = actions.add_parser(name, help=summary, description=summary.capitalize() + ".")
        action.add_argument(
            "place", type=Path, metavar="STATE", help="a state folder, or a configuration"
        )
        if name == "show":
            action.add_argument("name", metavar="SERIES", help="the series' name")
            continue
        which = action.add_mutually_exclusive_group(required=name == "reset")
        which.add_argument(
            "--series",
            action="append",
            metavar="PATTERN",
            help="only the series that match, with * and ?; may be repeated",
        )
        if name == "reset":
            which.add_argument(
                "--all",
                action="store_true",
                help="every series, the position in the source, and undelivered records",
            )


def execute(arguments: argparse.Namespace) -> int:
    from stream_fc.cli import state_views
    from stream_fc.runtime.saved_state import SavedState

    with SavedState(arguments.place, read_only=arguments.action != "reset") as saved:
        match arguments.action:
            case "list":
                print(state_views.listing(saved, arguments.series))
            case "show":
                print(state_views.details(saved, arguments.name))
            case "export":
                for line in state_views.exported(saved, arguments.series):
                    print(line)
            case _:
                print(state_views.reset(saved, arguments.series))
    return 0
