"""Sceptic's capital, over time."""

from typing import TYPE_CHECKING

import numpy as np

from scenarios.auditing import Audit
from scenarios.plots.style import COLOURS, RED, titled, with_legend
from scenarios.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def capital(result: Result, ax: "Axes | None" = None) -> "Axes":
    """Sceptic's capital over time. While it stays at or below its start, the bounds hold.

    Args:
        result: The result of a game, as `run` or `combine` returns it.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> from scenarios import combine, plots
        >>> ax = plots.capital(combine([[0.2, 0.6], [0.9, 0.7]], [0, 1]))
    """
    ax = titled(ax, "Sceptic's capital", "rounds", "ln capital")
    rounds, *_, logs = result.recorder.trace.table(result.protocol)
    ax.plot(rounds, np.where(np.isfinite(logs), logs, np.nan), color=COLOURS[0], lw=1.3)
    alpha = result.alpha if isinstance(result, Audit) else None
    level, name = (-np.log(alpha), f"rejection at {alpha:g}") if alpha else (0, "starting capital")
    ax.axhline(level, color=RED, ls="--", lw=1.2, label=name)
    if np.isposinf(logs).any():
        ax.axvline(rounds[np.isposinf(logs).argmax()], color=RED, ls=":", label="becomes ∞")
    if np.ptp(ax.get_ylim()) < 1e-6:  # rounding is not worth a plot
        ax.set_ylim(-0.1, 0.1)
    return with_legend(ax)
