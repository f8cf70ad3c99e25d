"""The checks that every model and detector must pass, for the authors of new ones."""

from stream_fc.conformance.suite import check_detector, check_model

__all__ = ["check_detector", "check_model"]
