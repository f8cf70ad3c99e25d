"""Who sits on `auto`'s committee."""

from dataclasses import replace

from stream_fc.context import Context
from stream_fc.fitting.smoother_fit import SmootherFit
from stream_fc.models.arima import quick_arima
from stream_fc.models.counts import Counts
from stream_fc.models.double_seasonal import DoubleSeasonalUpdater
from stream_fc.models.ensemble.member import Member
from stream_fc.models.harmonic import HarmonicUpdater
from stream_fc.models.holt import Holt
from stream_fc.models.holt_winters import HoltWinters
from stream_fc.models.naive import Naive
from stream_fc.models.ses import SES
from stream_fc.models.smoothing import Smoothing
from stream_fc.models.theta import ThetaUpdater
from stream_fc.models.updater import Updater

# Up to this length, a season is also modelled inside Holt-Winters and ARIMA.
LONGEST_INNER_SEASON = 12
# Models of a few parameters learn no more from longer windows, and cost more.
WINDOW = 240


def lineup(context: Context, short: float, long: float) -> list[Member]:
    """The members for cycles of up to these lengths; `context` has them if they are known."""
    whole = [int(n) if n == int(n) else 0 for n in (short, long)]
    inner = whole[0] if context.seasons and short <= LONGEST_INNER_SEASON else 0
    members = [
        Member("naive", Naive(nonnegative=False).build(Context()), 0.5, adjusted=True),
        Member("theta", ThetaUpdater(), least=4, most=WINDOW, raw=True, adjusted=True),
        Member("simple smoothing", _fitted(SES()), least=4, most=WINDOW, adjusted=True),
        Member("damped trend", _fitted(Holt(damped=True)), least=8, most=WINDOW, adjusted=True),
        Member("ARIMA", quick_arima(inner), least=10, most=WINDOW, adjusted=not inner),
        Member("harmonic regression", HarmonicUpdater(short, long, True), told_cycles=True),
        Member("autoregression", HarmonicUpdater(short, 0, False), adjusted=True, told_cycles=True),
    ]
    if inner:
        winters = _fitted(HoltWinters(period=inner, damped=True))
        members.append(
            Member("Holt-Winters", winters, least=2 * inner + 4, most=WINDOW, seasonal=True)
        )
    if whole[0]:
        members.append(
            Member("seasonal smoothing", DoubleSeasonalUpdater(*whole), told_cycles=True)
        )
    counts = Counts().build(replace(context, regressors=()))
    return [*members, Member("counts", counts, raw=True)]


def _fitted(model: Smoothing) -> Updater:
    return SmootherFit(model.smoother(Context()), quick=True)
