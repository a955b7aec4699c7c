"""Forecasts against what happened."""

from typing import TYPE_CHECKING

import numpy as np

from protocols.spaces import Interval
from scenarios.plots.style import COLOURS, titled
from scenarios.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def calibration(result: Result, ax: "Axes | None" = None) -> "Axes":
    """How often the outcome came against how likely Learner said it was, with 95% intervals.

    Args:
        result: The result of a game, as `run` or `combine` returns it.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> from scenarios import combine, plots
        >>> ax = plots.calibration(combine([[0.2, 0.6], [0.9, 0.7]], [0, 1]))
    """
    space = result.protocol.space
    ranged = isinstance(space, Interval)
    ax = titled(
        ax, "Calibration", "forecast", "mean outcome" if ranged else "frequency of the outcome"
    )
    counts, said, happened = result.recorder.totals.bins
    counts, said, happened = counts[counts > 0], said[counts > 0], happened[counts > 0]
    low, high = space.corners if ranged else (0, 1)
    share, z = np.clip(happened / counts, 0, 1), 1.96**2 / counts
    middle = (share + z / 2) / (1 + z)  # Wilson's interval; for a range it errs on the wide side
    half = np.sqrt(z * share * (1 - share) + z * z / 4) / (1 + z)
    x, y, bottom, top = (
        low + (high - low) * v for v in (said / counts, share, middle - half, middle + half)
    )
    ax.plot([low, high], [low, high], color="black", lw=0.6)
    ax.vlines(x, bottom, top, color=COLOURS[0], alpha=0.5)
    ax.scatter(x, y, 8 + 50 * counts / counts.max(initial=1), color=COLOURS[0], zorder=3)
    return ax
