"""`stream-fc check`: validate a configuration, and show how the first records would be read."""

import argparse
import json
from pathlib import Path

from stream_fc.errors import InputError


def declare(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("config", nargs="?", type=Path, metavar="CONFIG.toml")
    what.add_argument(
        "--schema", action="store_true", help="print the JSON Schema of a configuration"
    )
    parser.add_argument(
        "--records",
        type=int,
        default=10,
        metavar="N",
        help="how many records to show (default: 10); with 0 the source is left alone",
    )


def execute(arguments: argparse.Namespace) -> int:
    from stream_fc.config import config_schema, load_config

    if arguments.schema:
        print(json.dumps(config_schema(), indent=2))
        return 0
    if arguments.records < 0:
        raise InputError("--records: must be 0 or more")

    from stream_fc.cli.preview import sections
    from stream_fc.runtime.logs import configure_logs, printable, redacted

    config = load_config(arguments.config)
    quiet = config.log.model_copy(update={"level": "warning", "format": "text"})
    configure_logs(config.model_copy(update={"log": quiet}))
    try:
        for text in sections(config, arguments.records):
            print(redacted(text, config.secrets()), end="\n\n", flush=True)
    except InputError as error:
        raise InputError(f"{arguments.config}: {redacted(str(error), config.secrets())}") from None
    print(f"{printable(str(arguments.config))} is valid. Nothing was written or committed.")
    return 0
