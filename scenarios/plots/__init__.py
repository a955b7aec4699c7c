"""Plots on Matplotlib axes. Each takes an `ax`, or makes one, and returns it."""

from scenarios.plots.forecast_plots import calibration, forecasts, murphy
from scenarios.plots.guarantee_plots import capital, regret, relation, weights
from scenarios.plots.loss_plots import mixability, prediction_set
from scenarios.plots.quantile_plots import coverage, fan

__all__ = [
    "calibration",
    "capital",
    "coverage",
    "fan",
    "forecasts",
    "mixability",
    "murphy",
    "prediction_set",
    "regret",
    "relation",
    "weights",
]
