"""The detectors that a specification can name."""

from stream_fc.detectors.base.detector import Detector
from stream_fc.spec import Spec, parse_spec
from stream_fc.util.catalogue import Catalogue

# The module and the class of each.
DETECTORS = {
    "incident": "incident.Incident",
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
CATALOGUE = Catalogue(
    "detector",
    {name: f"stream_fc.detectors.{path.replace('.', ':')}" for name, path in DETECTORS.items()},
)

DEFAULT_FOR_COUNTS = ("outbreak",)
DEFAULT_FOR_MEASUREMENTS = ("shewhart", "tracking_signal(defer=true)")
DEFAULT_WITHIN_A_DAY = ("incident",)


def detector_class(name: str) -> type[Detector]:
    """A built-in detector, one in the group `stream_fc.detectors`, or one defined here."""
    found: type[Detector] = CATALOGUE.find(name)
    return found


def parse_detector(spec: str | Spec) -> Detector:
    parsed = parse_spec(spec) if isinstance(spec, str) else spec
    return parsed.apply(detector_class(parsed.name))
