"""C types and constants that the ARIMA modules share. They are defined in `slots.pxd`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    # The numbers of an order, which are the first slots of a row.
    AR: int
    MA: int
    SEASONAL_AR: int
    SEASONAL_MA: int
    DIFFERENCES: int
    SEASONAL_DIFFERENCES: int
    WITH_DRIFT: int
    ORDER_WIDTH: int

    # A candidate is an order and then how it fitted. A row begins with the chosen one.
    LOG_LIKELIHOOD: int
    UNKNOWNS: int
    USED: int
    CANDIDATE_WIDTH: int

    class Innovation:
        """The one-step error v, and its variance F in units of the noise's."""

        error: float
        variance: float

        def __init__(self, error: float, variance: float) -> None: ...

    class Sample:
        """The data of one fit, and its working space."""

        y: Any
        xs: Any
        length: int
        row: Any
        """A row to filter in. It holds the order being tried."""
        units: Any
        """What 1 in each coordinate of the search means, which removes the data's scale."""
        bounds: Any
        errors: Any
        scale: float
        """A typical change in `y`."""
        floor: float
        """Errors below this many times `scale` are rounding."""
        centre: float
        used: int
        """How many errors the last likelihood rested on."""

    class Search:
        """The progress of one search for an order."""

        candidates: Any
        tried: int
        chosen: Any
        """The candidate with the least AICc, which is `score`, at the point `best`."""
        score: float
        best: Any
        point: Any
        """The best point of the candidate in hand."""
        root_penalty: float
        """The log-likelihood taken from that point for roots near the unit circle."""
        trial: Any

    LocalSample = Sample
    LocalSearch = Search
