"""Who sits on `auto`'s committee."""

from dataclasses import replace

from stream_fc.context import Context
from stream_fc.models.arima.model import quick_arima
from stream_fc.models.auto.double_seasonal import DoubleSeasonalUpdater
from stream_fc.models.auto.harmonic import HarmonicUpdater
from stream_fc.models.auto.member import Member
from stream_fc.models.counts.model import Counts
from stream_fc.models.holt import Holt
from stream_fc.models.naive import Naive
from stream_fc.models.smoothing.estimation import SmootherFit
from stream_fc.models.theta.model import ThetaUpdater

# Models of a few parameters learn little more from longer windows, and cost more.
WINDOW = 150


def default_members(context: Context, short: float, long: float, thorough: bool) -> list[Member]:
    """The members for cycles of up to these lengths; `context` has them if they are known.

    If `thorough`, ARIMA models the short cycle itself, which costs several times as much.
    """
    whole = [int(n) if n == int(n) else 0 for n in (short, long)]
    period = whole[0] if thorough and context.seasons else None
    damped = SmootherFit(Holt(beta=0.1, phi=0.9).smoother(Context()), quick=True)
    members = [
        Member("naive", Naive(nonnegative=False).build(Context()), prior=0.5, adjusted=True),
        Member("theta", ThetaUpdater(), least=4, most=WINDOW, raw=True, adjusted=True),
        Member("damped trend", damped, least=6, most=WINDOW, adjusted=True),
        Member("ARIMA", quick_arima(period), least=6, most=WINDOW, adjusted=not period),
        Member("harmonic regression", HarmonicUpdater(short, long, True), told_cycles=True),
        Member("autoregression", HarmonicUpdater(short, 0, False), adjusted=True, told_cycles=True),
    ]
    if whole[0]:
        members.append(
            Member("seasonal smoothing", DoubleSeasonalUpdater(*whole), told_cycles=True)
        )
    counts = Counts().build(replace(context, regressors=()))
    return [*members, Member("counts", counts, raw=True)]
