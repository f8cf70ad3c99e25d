"""The error that users can mend."""


class InputError(ValueError):
    """Bad usage, configuration or input. The message names the cause and the cure."""
