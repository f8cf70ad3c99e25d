"""Events that have an id."""

# Optional columns of observations.
EVENT_ID, IS_DELETION = "$id", "$deleted"
