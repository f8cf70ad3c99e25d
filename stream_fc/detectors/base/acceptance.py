"""When an episode has lasted long enough for its level to be accepted as normal."""

import cython
from cython.cimports.libc.math import copysign, fabs

# The episode's periods that do not count, and its error and baseline when it was halfway there.
UNCOUNTED = cython.declare(cython.Py_ssize_t, 0)
HALFWAY_ERROR = cython.declare(cython.Py_ssize_t, 1)
HALFWAY_USUAL = cython.declare(cython.Py_ssize_t, 2)
# The value that was accepted and its error, which is 0 once the model has caught up.
ACCEPTED_VALUE = cython.declare(cython.Py_ssize_t, 3)
ACCEPTED_ERROR = cython.declare(cython.Py_ssize_t, 4)
ACCEPTANCE_WIDTH = 5

# A change has not settled if it has grown by this factor since it was halfway. By judgement.
UNSETTLED_GROWTH = cython.declare(cython.double, 1.5)


def start_waiting(row: cython.p_double) -> None:
    row[UNCOUNTED] = row[HALFWAY_ERROR] = row[ACCEPTED_ERROR] = 0


def discount_period(row: cython.p_double) -> None:
    row[UNCOUNTED] += 1


def has_settled(
    row: cython.p_double,
    age: cython.double,
    error: cython.double,
    usual: cython.double,
    accept_after: cython.double,
) -> cython.bint:
    """`error` and `usual` are sizes. A change that still grows gets more time."""
    lasted: cython.double = age - row[UNCOUNTED]
    if lasted >= accept_after:
        # It must have grown both in size and as a share, since a season changes either one.
        earlier: cython.double = UNSETTLED_GROWTH * row[HALFWAY_ERROR]
        if not (error > earlier > 0 and error * row[HALFWAY_USUAL] >= earlier * usual):
            return True
        row[UNCOUNTED] += lasted - accept_after / 2
    elif lasted > accept_after / 2:
        return False
    row[HALFWAY_ERROR], row[HALFWAY_USUAL] = error, usual
    return False


def accept(row: cython.p_double, usual: cython.double, error: cython.double) -> None:
    row[ACCEPTED_VALUE], row[ACCEPTED_ERROR] = usual + error, error


def is_accepted_level(
    row: cython.p_double, value: cython.double, statistic: cython.double, clear: cython.double
) -> cython.bint:
    """Whether a value surprises only because the model has yet to learn what was accepted."""
    side: cython.double = copysign(1, row[ACCEPTED_ERROR])
    if side * statistic <= clear:
        row[ACCEPTED_ERROR] = 0
    room: cython.double = (UNSETTLED_GROWTH - 1) * fabs(row[ACCEPTED_ERROR])
    return room > 0 and side * (value - row[ACCEPTED_VALUE]) < room
