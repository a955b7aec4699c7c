"""Forecasts of real numbers beside their outcomes."""

from typing import TYPE_CHECKING

import numpy as np

from protocols import InputError
from protocols.core.numerics import Array
from scenarios.plots.style import COLOURS, GREY, titled, with_legend
from scenarios.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROUNDS = 500


def forecasts(result: Result, ax: "Axes | None" = None) -> "Axes":
    """The latest forecasts of real numbers, their outcomes, and the range of the advice.

    Args:
        result: The result of a game whose outcomes are real numbers.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> from scenarios import combine, plots
        >>> ax = plots.forecasts(combine([[12, 14], [15, 19]], [13, 18], real=True))
    """
    rows = _latest(result)
    numbers, outcomes, said, advice = rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 4:]
    ax = titled(ax, "Forecasts and outcomes", "rounds", "value")
    marker = "." if len(rows) < 30 else ""
    ax.plot(numbers, outcomes, color="black", lw=0.9, marker=marker, label="outcome")
    ax.plot(numbers, said, color=COLOURS[5], lw=0.9, marker=marker, label="Learner")
    ax.margins(y=0.12)
    ax.set_ylim(ax.get_ylim())  # a wild expert would otherwise flatten all that matters
    band = [end.reduce(advice, axis=1, initial=np.nan) for end in (np.fmin, np.fmax)]
    ax.fill_between(numbers, band[0], band[1], color=GREY, alpha=0.45, lw=0, label="advice")
    return with_legend(ax)


def against_outcomes(result: Result, ax: "Axes | None" = None) -> "Axes":
    """Each of the latest forecasts of real numbers against its outcome."""
    rows = _latest(result)
    ax = titled(ax, "Forecasts against outcomes", "outcome", "Learner's forecast")
    ends = [rows[:, 1:3].min(), rows[:, 1:3].max()]
    ax.plot(ends, ends, color=GREY, lw=1, zorder=0)
    ax.scatter(rows[:, 1], rows[:, 2], s=9, color=COLOURS[0], alpha=0.6, lw=0)
    return ax


def _latest(result: Result) -> Array:
    errors = result.recorder.totals.errors
    if errors is None:
        raise InputError("this plot is for real numbers (`real`), once a round has been scored")
    return np.asarray(errors.recent[errors.recent[:, 0].argsort()][-_MOST_ROUNDS:])
