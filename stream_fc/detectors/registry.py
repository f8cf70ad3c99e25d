"""The detectors that a specification can name."""

from importlib import import_module

from stream_fc.detectors.base.detector import Detector
from stream_fc.errors import InputError
from stream_fc.spec import Spec, parse_spec, unknown

# The module and the class of each.
DETECTORS = {
    "outbreak": "outbreak.Outbreak",
    "adwin": "adwin.ADWIN",
    "page_hinkley": "page_hinkley.PageHinkley",
    "shewhart": "shewhart.Shewhart",
    "tracking_signal": "tracking_signal.TrackingSignal",
    "ewma": "ewma.EWMA",
    "cusum": "cusum.CUSUM",
    "ears_c1": "ears.EarsC1",
    "ears_c2": "ears.EarsC2",
    "ears_c3": "ears.EarsC3",
    "farrington": "farrington.Farrington",
    "threshold": "threshold.Threshold",
    "silence": "silence.Silence",
}

DEFAULT_FOR_COUNTS = ("outbreak",)
DEFAULT_FOR_MEASUREMENTS = ("shewhart", "tracking_signal(defer=true)")


def detector_class(name: str) -> type[Detector]:
    if name not in DETECTORS:
        raise InputError(unknown("detector", name, DETECTORS))
    module, member = DETECTORS[name].split(".")
    found: type[Detector] = getattr(import_module(f"stream_fc.detectors.{module}"), member)
    return found


def parse_detector(spec: str | Spec) -> Detector:
    parsed = parse_spec(spec) if isinstance(spec, str) else spec
    return parsed.apply(detector_class(parsed.name))
