"""`stream-fc replay`: forecast and alert over historical files."""

import argparse
from contextlib import ExitStack, closing
from pathlib import Path

from stream_fc.cli.flags import add_options, given_options
from stream_fc.errors import InputError
from stream_fc.options import AlertOptions, ForecastOptions, InputOptions, OutputOptions
from stream_fc.util.text import short_names


def declare(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE... [options]"
    parser.add_argument("files", nargs="+", metavar="FILE", help="a file of series; - is stdin")
    parser.add_argument("--config", type=Path, help="a configuration, which flags override")
    parser.add_argument(
        "--state",
        type=Path,
        metavar="DIR",
        help="resume from the state saved here, taking only new periods and corrections",
    )
    for section in (InputOptions, ForecastOptions, AlertOptions, OutputOptions):
        add_options(parser, section)


def execute(arguments: argparse.Namespace) -> int:
    from stream_fc.cli.progress import ProgressLine
    from stream_fc.cli.summary import Summary
    from stream_fc.cli.terminal import section
    from stream_fc.config import Config, load_config
    from stream_fc.reading.dataset import open_dataset
    from stream_fc.replaying.outputs import ReplayOutputs
    from stream_fc.replaying.replay import Replay, check_specs
    from stream_fc.replaying.saved import SavedReplay
    from stream_fc.util.read_ahead import one_ahead

    config = load_config(arguments.config) if arguments.config else Config.checked({})
    config = config.updated(**given_options(arguments))
    output, state = config.output, arguments.state
    # A daemon's configuration can be tried on history without touching the daemon's state.
    if state is None and config.source is None and "path" in config.state.model_fields_set:
        state = config.state.path
    check_specs(config)
    if config.messages.filter or config.messages.exclude or config.messages.id:
        raise InputError(
            "[messages] applies only to a live source, so a replay would count other readings; "
            "run the file through a file source with run --until-idle"
        )
    _protect_inputs(arguments.files, output)
    with ExitStack() as opened:
        progress = opened.enter_context(ProgressLine())
        saved = opened.enter_context(SavedReplay(state)) if state else None
        if saved is not None:
            config = config.updated(**saved.input_defaults(config.input))
        data = opened.enter_context(
            open_dataset(arguments.files, config.input, progress, saved=saved is not None)
        )
        replay = Replay(data, config.settings, saved)
        summary = Summary(replay)
        outputs = opened.enter_context(ReplayOutputs(output, replay.engine, saved))
        for records in opened.enter_context(closing(one_ahead(replay.records(progress)))):
            outputs.add(records)
            summary.add(records)
        title = ", ".join(short_names(arguments.files))
        written = outputs.publish(title, summary.reading(data.reading.lines()))
        text = summary.text(data.reading.lines())
    hint = "Nothing. Add --out DIR for the scores, forecasts, alerts and a report to look at."
    print(text, section("Wrote", written or [hint]), sep="\n\n")
    return 0


def _protect_inputs(files: list[str], output: OutputOptions) -> None:
    from stream_fc.records import ALL_STREAMS

    for stream in ALL_STREAMS if output.out else ():
        target = (output.out or Path()) / f"{stream}.{output.format}"
        if any(Path(name).resolve() == target.resolve() for name in files):
            raise InputError(f"out: writing {target} would replace the input; name another folder")
