"""Forecasting models, one a file, all behind `Model` and `Updater`."""
