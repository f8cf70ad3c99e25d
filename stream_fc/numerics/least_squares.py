"""Levenberg-Marquardt within bounds, without the GIL.

On a sum of squares it needs a few steps where the general minimiser needs tens, since one Jacobian
gives the curvature. That is what makes a search over many models affordable.
"""

import cython
from cython.cimports.libc.math import INFINITY, NAN, copysign, fabs, isfinite, isnan, sqrt
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.libc.string import memcpy

DIFFERENCE_STEP = cython.declare(cython.double, 1e-6)
FIRST_DAMPING = cython.declare(cython.double, 1e-3)
MIN_DAMPING = cython.declare(cython.double, 1e-9)
ATTEMPTS = cython.declare(cython.Py_ssize_t, 12)
# A step goes at most this share of the way to a bound, where likelihoods have false optima.
BOUNDARY_FRACTION = cython.declare(cython.double, 0.8)
# Within this distance of a bound, it may go all the way.
NEAR = cython.declare(cython.double, 2e-3)


class Residuals:
    """The terms of a sum of squares. What differs from call to call goes in `data`."""

    def fill(
        self, point: cython.p_double, data: cython.p_void, out: cython.p_double
    ) -> cython.bint:
        """Give the residuals at `point`. False where there are none."""
        return False


def least_squares(
    residuals: Residuals,
    data: cython.p_void,
    length: cython.Py_ssize_t,
    point: cython.p_double,
    bounds: cython.p_double,
    count: cython.Py_ssize_t,
    tolerance: cython.double,
    iterations: cython.Py_ssize_t,
) -> cython.double:
    """Move `point` to a local minimum, and return the sum of squares there, or infinity.

    Coordinates should be of order 1. Each stays within plus or minus its bound; one whose bound is
    0 is held where it is. The search ends when a step gains less than `tolerance` of the sum.
    """
    moving: cython.Py_ssize_t = 0
    i: cython.Py_ssize_t
    j: cython.Py_ssize_t
    for i in range(count):
        moving += bounds[i] > 0
    size: cython.Py_ssize_t = (moving + 2) * length + moving * (2 * moving + 5) + count + 1
    current: cython.p_double = cython.cast(
        cython.p_double, malloc(size * cython.sizeof(cython.double))
    )
    if not current:
        return INFINITY
    proposed: cython.p_double = current + length
    jacobian: cython.p_double = proposed + length
    curvature: cython.p_double = jacobian + moving * length
    descent: cython.p_double = curvature + moving * moving
    step: cython.p_double = descent + moving
    room: cython.p_double = step + moving
    trial: cython.p_double = room + 2 * moving
    work: cython.p_double = trial + count

    total: cython.double = _sum(residuals, data, point, current, length)
    damping: cython.double = FIRST_DAMPING
    while iterations > 0 and moving > 0 and 0 < total < INFINITY:
        iterations -= 1
        j = 0
        for i in range(count):
            if bounds[i] > 0:
                _jacobian_column(residuals, data, point, i, current, jacobian + j * length, length)
                room[2 * j] = -_longest_step(bounds[i] + point[i])
                room[2 * j + 1] = _longest_step(bounds[i] - point[i])
                j += 1
        for i in range(moving):
            descent[i] = -_dot(jacobian + i * length, current, length) / total
            for j in range(i + 1):
                curvature[i * moving + j] = curvature[j * moving + i] = (
                    _dot(jacobian + i * length, jacobian + j * length, length) / total
                )
        gain: cython.double = 0
        _attempt: cython.Py_ssize_t
        for _attempt in range(ATTEMPTS):
            predicted: cython.double = _propose(
                curvature, descent, room, damping, moving, step, work
            )
            j = 0
            for i in range(count):
                trial[i] = point[i]
                if bounds[i] > 0:
                    trial[i] += step[j]
                    j += 1
            reached: cython.double = _sum(residuals, data, trial, proposed, length)
            if reached < total:
                gain = 1 - reached / total
                # Nielsen's rule, by the gain ratio: the actual reduction over the predicted one.
                agreement: cython.double = 2 * gain / predicted - 1
                damping *= min(max(1 - agreement * agreement * agreement, 0.1), 2.0)
                # Overshooting calls for real damping, however little there was before.
                damping = max(damping, 0.1 if agreement < -0.3 else MIN_DAMPING)
                gain = max(gain, min(predicted, 4 * gain))
                total = reached
                memcpy(point, trial, count * cython.sizeof(cython.double))
                memcpy(current, proposed, length * cython.sizeof(cython.double))
                break
            if 0 <= predicted <= tolerance:
                break
            damping = max(8 * damping, 0.01)
        if gain <= tolerance:
            break
    free(current)
    return total


def solve_positive(
    matrix: cython.p_double, vector: cython.p_double, count: cython.Py_ssize_t
) -> cython.bint:
    """Solve by Cholesky's method, in place. False unless `matrix` is positive definite."""
    i: cython.Py_ssize_t
    j: cython.Py_ssize_t
    for i in range(count):
        line: cython.p_double = matrix + i * count
        for j in range(i):
            line[j] = (line[j] - _dot(line, matrix + j * count, j)) / matrix[j * count + j]
        line[i] -= _dot(line, line, i)
        if not line[i] > 0:
            return False
        line[i] = sqrt(line[i])
        vector[i] = (vector[i] - _dot(line, vector, i)) / line[i]
    for i in range(count - 1, -1, -1):
        for j in range(i + 1, count):
            vector[i] -= matrix[j * count + i] * vector[j]
        vector[i] /= matrix[i * count + i]
    return True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _dot(
    first: cython.p_double, second: cython.p_double, length: cython.Py_ssize_t
) -> cython.double:
    # Two sums, since each addition must wait for the last.
    even: cython.double = first[length - 1] * second[length - 1] if length & 1 else 0
    odd: cython.double = 0
    i: cython.Py_ssize_t
    for i in range(0, length - 1, 2):
        even += first[i] * second[i]
        odd += first[i + 1] * second[i + 1]
    return even + odd


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _sum(
    residuals: Residuals,
    data: cython.p_void,
    point: cython.p_double,
    out: cython.p_double,
    length: cython.Py_ssize_t,
) -> cython.double:
    total: cython.double = _dot(out, out, length) if residuals.fill(point, data, out) else NAN
    return total if isfinite(total) else INFINITY


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _longest_step(distance: cython.double) -> cython.double:
    return BOUNDARY_FRACTION * distance if distance > NEAR else max(distance, 0.0)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _jacobian_column(
    residuals: Residuals,
    data: cython.p_void,
    point: cython.p_double,
    index: cython.Py_ssize_t,
    current: cython.p_double,
    slopes: cython.p_double,
    length: cython.Py_ssize_t,
) -> cython.void:
    """A finite difference towards zero, and so away from the bounds, or else the other way."""
    start: cython.double = point[index]
    increment: cython.double = -copysign(DIFFERENCE_STEP * max(1.0, fabs(start)), start)
    i: cython.Py_ssize_t
    point[index] = start + increment
    found: cython.bint = residuals.fill(point, data, slopes)
    if not found:
        point[index] = start - increment
        found = residuals.fill(point, data, slopes)
    rate: cython.double = 1 / (point[index] - start)
    for i in range(length):
        slopes[i] = (slopes[i] - current[i]) * rate if found else 0
    point[index] = start


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _propose(
    curvature: cython.p_double,
    descent: cython.p_double,
    room: cython.p_double,
    damping: cython.double,
    count: cython.Py_ssize_t,
    step: cython.p_double,
    work: cython.p_double,
) -> cython.double:
    """The damped step within `room`, and its predicted reduction as a share of the sum.

    A coordinate that would go too far is pinned at its limit, and the others are solved again.
    """
    pinned: cython.p_double = work + count * count
    i: cython.Py_ssize_t
    j: cython.Py_ssize_t
    for i in range(count):
        pinned[i] = NAN
    settled: cython.bint = False
    while not settled:
        for i in range(count):
            step[i] = descent[i]
            for j in range(count):
                work[i * count + j] = curvature[i * count + j]
                if not isnan(pinned[j]):
                    step[i] -= curvature[i * count + j] * pinned[j]
                if not (isnan(pinned[i]) and isnan(pinned[j])):
                    work[i * count + j] = 0
            work[i * count + i] += damping * (curvature[i * count + i] + 1e-5)
            if not isnan(pinned[i]):
                work[i * count + i], step[i] = 1, pinned[i]
        if not solve_positive(work, step, count):
            for i in range(count):
                step[i] = 0
            return NAN
        settled = True
        for i in range(count):
            if isnan(pinned[i]) and (step[i] < room[2 * i] or step[i] > room[2 * i + 1]):
                pinned[i] = room[2 * i + (step[i] > 0)]
                settled = isnan(pinned[i])
    predicted: cython.double = 0
    for i in range(count):
        predicted += step[i] * (2 * descent[i] - _dot(curvature + i * count, step, count))
    return predicted
