"""Sharing out one row among the parts of `auto`."""


class Layout:
    """Parts take their slots in the order in which a growing series comes to use them.

    The slots that a young series has written to then lie together at the front of its row.
    """

    def __init__(self, width: int = 0) -> None:
        self.width = width

    def take(self, width: int) -> int:
        """Set aside this many slots, and return the place of the first."""
        self.width += width
        return self.width - width
