"""A model, a detector, a source and a sink for stream-fc."""
