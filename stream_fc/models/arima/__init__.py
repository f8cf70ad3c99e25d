"""Seasonal ARIMA with inputs, in Kalman form."""

from stream_fc.models.arima.model import ARIMA

__all__ = ["ARIMA"]
