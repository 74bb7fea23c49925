"""Rank histograms and calibration tests for ensemble forecasts in xarray."""

__version__ = "0.1.0"
