"""A forecast hub's folder, read as quantile forecasts and their outcomes."""
