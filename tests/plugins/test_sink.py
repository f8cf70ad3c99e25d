import pytest

from stream_fc import InputError
from stream_fc.plugins import SinkOptions


class LooseOptions(SinkOptions):
    streams: tuple[str, ...] = ("alerts",)


class MistypedDefault(SinkOptions):
    streams: tuple[str, ...] = ("alert",)


@pytest.mark.parametrize(
    ("kind", "given"), [(LooseOptions, {"streams": ["alert"]}), (MistypedDefault, {})]
)
def test_a_mistyped_stream_is_refused_however_the_sink_declares_its_streams(kind, given):
    with pytest.raises(InputError, match=r"unknown stream 'alert' \(did you mean 'alerts'"):
        kind.checked({"type": "mine", **given})
