"""Streaming forecasts and alerts for many time series.

Public names are imported on first use, so `import stream_fc` costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stream_fc.context import Context as Context
    from stream_fc.detectors.python_detector import Period as Period
    from stream_fc.detectors.python_detector import PythonDetector as PythonDetector
    from stream_fc.engine.engine import Engine as Engine
    from stream_fc.errors import InputError as InputError
    from stream_fc.models.arima.inputs import holiday as holiday
    from stream_fc.models.arima.inputs import pulse as pulse
    from stream_fc.models.arima.inputs import step as step
    from stream_fc.models.arima.inputs import transfer as transfer
    from stream_fc.models.arima.model import ARIMA as ARIMA
    from stream_fc.models.auto.model import Auto as Auto
    from stream_fc.models.base.model import Model as Model
    from stream_fc.models.base.python_model import PythonModel as PythonModel
    from stream_fc.models.brown import Brown as Brown
    from stream_fc.models.counts.model import Counts as Counts
    from stream_fc.models.croston import Croston as Croston
    from stream_fc.models.holt import Holt as Holt
    from stream_fc.models.holt_winters import HoltWinters as HoltWinters
    from stream_fc.models.mean import Mean as Mean
    from stream_fc.models.moving_average import MovingAverage as MovingAverage
    from stream_fc.models.naive import Naive as Naive
    from stream_fc.models.river.model import River as River
    from stream_fc.models.seasonal_naive import SeasonalNaive as SeasonalNaive
    from stream_fc.models.ses import SES as SES
    from stream_fc.models.theta.model import Theta as Theta
    from stream_fc.models.trend_curve.model import TrendCurve as TrendCurve
    from stream_fc.models.trigg_leach import TriggLeach as TriggLeach
    from stream_fc.models.tsb import TSB as TSB
    from stream_fc.records import Records as Records
    from stream_fc.replaying.api import replay as replay

__version__ = "0.2.0"

_MODULES = {
    "replay": "replaying.api",
    "Auto": "models.auto.model",
    "Theta": "models.theta.model",
    "ARIMA": "models.arima.model",
    "TrendCurve": "models.trend_curve.model",
    "holiday": "models.arima.inputs",
    "pulse": "models.arima.inputs",
    "step": "models.arima.inputs",
    "transfer": "models.arima.inputs",
    "Engine": "engine.engine",
    "Records": "records",
    "InputError": "errors",
    "Context": "context",
    "Mean": "models.mean",
    "SeasonalNaive": "models.seasonal_naive",
    "MovingAverage": "models.moving_average",
    "Naive": "models.naive",
    "River": "models.river.model",
    "SES": "models.ses",
    "Holt": "models.holt",
    "HoltWinters": "models.holt_winters",
    "Counts": "models.counts.model",
    "Brown": "models.brown",
    "TriggLeach": "models.trigg_leach",
    "Croston": "models.croston",
    "TSB": "models.tsb",
    "Model": "models.base.model",
    "PythonModel": "models.base.python_model",
    "PythonDetector": "detectors.python_detector",
    "Period": "detectors.python_detector",
}

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'stream_fc' has no attribute {name!r}")
    return getattr(import_module(f"stream_fc.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
