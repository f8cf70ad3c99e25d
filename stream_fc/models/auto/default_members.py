"""The default members of the `auto` ensemble."""

from dataclasses import replace

from stream_fc.context import Context
from stream_fc.models.arima.model import quick_arima
from stream_fc.models.auto.autoregression import AutoregressionUpdater
from stream_fc.models.auto.double_seasonal import DoubleSeasonalUpdater
from stream_fc.models.auto.member import Member
from stream_fc.models.auto.plan import Plan
from stream_fc.models.counts.model import Counts
from stream_fc.models.holt import Holt
from stream_fc.models.naive import Naive
from stream_fc.models.smoothing.estimation import SmootherFit
from stream_fc.models.theta.model import ThetaUpdater

# Models of a few parameters learn little more from longer windows, and cost more. Tuned on the
# feeds and competitions of the benchmarks.
WINDOW = 150
# Seasonal smoothing has a slot for each place of its cycles, and leaves out a long one beyond this:
# a week of five-minute periods. Chosen to save memory.
MAX_SMOOTHED_CYCLE = 2016


def default_members(plan: Plan) -> list[Member]:
    context, short, long = plan.context, plan.short, plan.long
    whole = [int(n) if n == int(n) else 0 for n in (short, long * (long <= MAX_SMOOTHED_CYCLE))]
    # The damping, the priors and the fewest observations were set by judgement.
    members = [
        Member("naive", Naive(nonnegative=False).build(Context()), prior=0.5, adjusted=True),
        Member("theta", ThetaUpdater(), least=4, most=WINDOW, raw=True, adjusted=True),
        Member("autoregression", AutoregressionUpdater(short), adjusted=True, told_cycles=True),
    ]
    # These two cost the most, and on longer series the regressions do their work.
    if plan.slow:
        damped = SmootherFit(Holt(beta=0.1, phi=0.9).smoother(Context()), quick=True)
        members.append(Member("damped trend", damped, least=6, most=WINDOW, adjusted=True))
        period = whole[0] if context.seasons else None
        arima = quick_arima(period)
        members.append(Member("ARIMA", arima, least=6, most=WINDOW, adjusted=not period))
    if whole[0]:
        smoothing = DoubleSeasonalUpdater(*whole)
        least = 1 if plan.sought else whole[0]
        members.append(Member("seasonal smoothing", smoothing, least=least, told_cycles=True))
    counts = Counts().build(replace(context, regressors=()))
    return [*members, Member("counts", counts, raw=True)]
