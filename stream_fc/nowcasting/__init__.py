"""Nowcasts: what counts that are still being reported will come to."""
