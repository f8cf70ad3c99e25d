"""A bounded quasi-Newton minimiser that runs without the GIL, inside the batch loop.

It is BFGS with Powell's damping, projected onto a box, with a numerical gradient. scipy has the
same, but its import and its cost for each call exceed those of a whole fit here.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs, fmax, fmin, isfinite, sqrt
from cython.cimports.libc.stdlib import calloc, free

DIFFERENCE_STEP = cython.declare(cython.double, 1e-7)
FIRST_STEP = cython.declare(cython.double, 0.1)
MAX_STEP = cython.declare(cython.double, 1.0)
SUFFICIENT_DECREASE = cython.declare(cython.double, 1e-4)
BACKTRACKS = cython.declare(cython.Py_ssize_t, 20)


class Objective:
    """A function to minimise. What differs from call to call goes in `data`."""

    def cost(self, point: cython.p_double, data: cython.p_void) -> cython.double:
        """The value at `point`; NaN or infinity where there is none."""
        return INFINITY


def minimise(
    objective: Objective,
    data: cython.p_void,
    point: cython.p_double,
    lower: cython.p_double,
    upper: cython.p_double,
    count: cython.Py_ssize_t,
    tolerance: cython.double,
    iterations: cython.Py_ssize_t,
) -> cython.double:
    """Move `point` to a local minimum within the bounds, and return the cost there.

    Coordinates should be of order 1; bounds may be infinite. The search ends once two steps in a
    row each gain at most `tolerance`, which is absolute: a log-likelihood or the log of a sum of
    squares suits it. The result is infinite if the start has no finite cost.
    """
    i: cython.Py_ssize_t
    _iteration: cython.Py_ssize_t
    for i in range(count):
        point[i] = fmin(fmax(point[i], lower[i]), upper[i])
    cost: cython.double = objective.cost(point, data)
    if not isfinite(cost):
        return INFINITY
    gradient: cython.p_double = cython.cast(
        cython.p_double, calloc(count * (2 * count + 4) + 1, cython.sizeof(cython.double))
    )
    if not gradient:
        return INFINITY
    change: cython.p_double = gradient + count
    step: cython.p_double = change + count
    trial: cython.p_double = step + count
    hessian: cython.p_double = trial + count
    factor: cython.p_double = hessian + count * count

    _gradient(objective, data, point, lower, upper, count, cost, gradient)
    fresh: cython.bint = True
    stalls: cython.Py_ssize_t = 0
    for _iteration in range(iterations):
        if fresh:
            _start_hessian(hessian, gradient, count)
        reached: cython.double = cost
        if _newton_step(hessian, factor, gradient, point, lower, upper, count, step):
            reached = _line_search(
                objective, data, point, lower, upper, count, cost, gradient, step, trial
            )
        if not reached < cost:
            if fresh:
                break
            fresh = True
            continue
        stalls = stalls + 1 if cost - reached <= tolerance else 0
        cost = reached
        for i in range(count):
            step[i] = trial[i] - point[i]
            point[i] = trial[i]
            change[i] = -gradient[i]
        if stalls == 2:
            break
        _gradient(objective, data, point, lower, upper, count, cost, gradient)
        for i in range(count):
            change[i] += gradient[i]
        _bfgs_update(hessian, step, change, count, trial)
        fresh = False
    free(gradient)
    return cost


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _gradient(
    objective: Objective,
    data: cython.p_void,
    point: cython.p_double,
    lower: cython.p_double,
    upper: cython.p_double,
    count: cython.Py_ssize_t,
    cost: cython.double,
    gradient: cython.p_double,
) -> cython.void:
    """One-sided differences, taken on whichever side has a cost."""
    i: cython.Py_ssize_t
    _side: cython.Py_ssize_t
    for i in range(count):
        here: cython.double = point[i]
        increment: cython.double = DIFFERENCE_STEP * fmax(1, fabs(here))
        gradient[i] = 0
        for _side in range(2):
            point[i] = here + increment
            if lower[i] <= point[i] <= upper[i]:
                rate: cython.double = (objective.cost(point, data) - cost) / (point[i] - here)
                if isfinite(rate):
                    gradient[i] = rate
                    break
            increment = -increment
        point[i] = here


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _start_hessian(
    hessian: cython.p_double, gradient: cython.p_double, count: cython.Py_ssize_t
) -> cython.void:
    """The multiple of the identity that makes the first step a cautious one."""
    i: cython.Py_ssize_t
    steepest: cython.double = 0
    for i in range(count * count):
        hessian[i] = 0
    for i in range(count):
        steepest = fmax(steepest, fabs(gradient[i]))
    for i in range(count):
        hessian[i * count + i] = steepest / FIRST_STEP


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _newton_step(
    hessian: cython.p_double,
    factor: cython.p_double,
    gradient: cython.p_double,
    point: cython.p_double,
    lower: cython.p_double,
    upper: cython.p_double,
    count: cython.Py_ssize_t,
    step: cython.p_double,
) -> cython.bint:
    """Solve for the step by Cholesky's method, holding coordinates that press against a bound."""
    i: cython.Py_ssize_t
    j: cython.Py_ssize_t
    k: cython.Py_ssize_t
    total: cython.double
    for i in range(count):
        line: cython.p_double = factor + i * count
        if (point[i] <= lower[i] and gradient[i] >= 0) or (
            point[i] >= upper[i] and gradient[i] <= 0
        ):
            # An infinite pivot takes the coordinate out of the system.
            for j in range(i):
                line[j] = 0
            line[i] = INFINITY
            step[i] = 0
            continue
        for j in range(i + 1):
            total = hessian[i * count + j]
            for k in range(j):
                total -= line[k] * factor[j * count + k]
            if j < i:
                line[j] = total / factor[j * count + j]
            elif total > 0:
                line[i] = sqrt(total)
            else:
                return False
        total = -gradient[i]
        for k in range(i):
            total -= line[k] * step[k]
        step[i] = total / line[i]
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            step[i] -= factor[k * count + i] * step[k]
        step[i] /= factor[i * count + i]
    return True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _line_search(
    objective: Objective,
    data: cython.p_void,
    point: cython.p_double,
    lower: cython.p_double,
    upper: cython.p_double,
    count: cython.Py_ssize_t,
    cost: cython.double,
    gradient: cython.p_double,
    step: cython.p_double,
    trial: cython.p_double,
) -> cython.double:
    """Backtrack along the projected step. Return the cost at `trial`, or `cost` if none is less."""
    i: cython.Py_ssize_t
    _attempt: cython.Py_ssize_t
    longest: cython.double = 0
    for i in range(count):
        longest = fmax(longest, fabs(step[i]) / fmax(1, fabs(point[i])))
    share: cython.double = fmin(1, MAX_STEP / longest)
    for _attempt in range(BACKTRACKS):
        if not share * longest > 1e-3 * DIFFERENCE_STEP:
            break
        predicted_change: cython.double = 0
        for i in range(count):
            trial[i] = fmin(fmax(point[i] + share * step[i], lower[i]), upper[i])
            predicted_change += gradient[i] * (trial[i] - point[i])
        reached: cython.double = objective.cost(trial, data) if predicted_change < 0 else INFINITY
        if not isfinite(reached):
            share *= 0.3
        elif reached <= cost + SUFFICIENT_DECREASE * predicted_change:
            return reached
        else:
            share *= fmin(
                0.5, fmax(0.1, predicted_change / (2 * (predicted_change + cost - reached)))
            )
    return cost


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _bfgs_update(
    hessian: cython.p_double,
    step: cython.p_double,
    change: cython.p_double,
    count: cython.Py_ssize_t,
    hessian_step: cython.p_double,
) -> cython.void:
    """The BFGS update for a `change` of gradient, damped to stay positive definite."""
    i: cython.Py_ssize_t
    j: cython.Py_ssize_t
    model_curvature: cython.double = 0
    curvature: cython.double = 0
    for i in range(count):
        hessian_step[i] = 0
        for j in range(count):
            hessian_step[i] += hessian[i * count + j] * step[j]
        model_curvature += step[i] * hessian_step[i]
        curvature += step[i] * change[i]
    if not model_curvature > 0:
        return
    if curvature < 0.2 * model_curvature:
        weight: cython.double = 0.8 * model_curvature / (model_curvature - curvature)
        for i in range(count):
            change[i] = weight * change[i] + (1 - weight) * hessian_step[i]
        curvature = 0.2 * model_curvature
    for i in range(count):
        for j in range(count):
            hessian[i * count + j] += (
                change[i] * change[j] / curvature
                - hessian_step[i] * hessian_step[j] / model_curvature
            )
