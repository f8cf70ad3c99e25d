"""The base class of the models that users name."""

from cython.cimports.stream_fc.models.updater import Updater

from stream_fc.context import Context


class Model:
    """A checked specification, which builds the updater that runs it."""

    def build(self, context: Context) -> Updater:
        """The updater for a stream, with any refitting and transform around the recursion."""
        raise NotImplementedError
