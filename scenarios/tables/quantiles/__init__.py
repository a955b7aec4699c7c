"""Quantile forecasts of many series, read from a long table or an array."""
