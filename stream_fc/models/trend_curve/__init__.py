"""Polynomial and growth curves in time."""

from stream_fc.models.trend_curve.model import TrendCurve

__all__ = ["TrendCurve"]
