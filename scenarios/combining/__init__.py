"""Combining real forecasts, live or from a table."""
