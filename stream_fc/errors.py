"""The errors that any layer may raise."""


class InputError(ValueError):
    """Bad usage, configuration or input. The message names the cause and the cure."""


class UnavailableError(Exception):
    """The other end cannot be reached now. The work is tried again after a pause.

    The message is logged, so it holds no secret.
    """
