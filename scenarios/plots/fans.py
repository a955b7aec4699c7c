"""Combined quantiles: the fan chart, and how often the intervals covered the outcome."""

from typing import TYPE_CHECKING

import numpy as np

from protocols import InputError
from protocols.core.errors import suggest
from scenarios.plots.style import COLOURS, titled, with_legend
from scenarios.results.quantile_result import QuantileResult, Series, central_intervals
from scenarios.tables.table import Integers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BANDS = (0.95, 0.8, 0.5)  # the intervals nearest to these are drawn
_MOST_FORECASTS = 600


def fan(result: QuantileResult, series: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """The latest combined quantiles and outcomes of one series; by default the largest.

    Args:
        result: The result of combining quantiles.
        series: The name of the series to draw. By default it is the one with the largest forecasts.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> from scenarios import combine, plots
        >>> ax = plots.fan(combine([[[20, 34], [12, 25]]] * 2, [31, 18], levels=[0.1, 0.9]))
    """
    named = {each.name: each for each in _checked(result).series}
    if series is not None and series not in named:
        raise InputError(f"there is no series {series!r}; {suggest(series, named)}")
    shown = result.series[0] if series is None else named[series]
    ax = titled(ax, f"Forecasts and outcomes: {shown.name}".removesuffix(": "), "", "")
    levels, latest = result.levels, np.arange(len(shown.due))[-_MOST_FORECASTS:]
    widths = {pair: levels[pair[1]] - levels[pair[0]] for pair in central_intervals(len(levels))}
    bands = {min(widths, key=lambda pair: abs(widths[pair] - band)) for band in _BANDS if widths}
    middle = int(np.abs(levels - 0.5).argmin())
    for rows in _stretches(shown, latest):
        due, quantiles = shown.due[rows], shown.quantiles[rows]
        for depth, (lower, upper) in enumerate(sorted(bands)):
            tint, label = ("#d0e4f1", "#9cc6e2", "#5fa3cf")[depth], f"{widths[lower, upper]:.0%}"
            low, high = quantiles[:, lower], quantiles[:, upper]
            if len(rows) > 1:
                ax.fill_between(due, low, high, color=tint, lw=0, label=f"{label} interval")
            else:
                ax.vlines(due, low, high, color=tint, lw=6, label=f"{label} interval")
        name = "median" if levels[middle] == 0.5 else f"level {levels[middle]:g}"
        marker = "_" if len(rows) == 1 else ""
        ax.plot(due, quantiles[:, middle], color=COLOURS[0], lw=1.2, marker=marker, label=name)
    due, first = np.unique(shown.due[latest], return_index=True)
    ax.plot(due, shown.outcomes[latest][first], ".", color="black", ms=3.5, label="outcome")
    if due.dtype.kind == "M":
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        ax.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return with_legend(ax)


def _stretches(series: Series, rows: Integers) -> list[Integers]:
    """One band, or if several horizons are forecast at once, as many fans as do not overlap."""
    made = series.made[rows]
    if len(np.unique(made)) == len(rows):
        return [rows]
    fans: list[Integers] = []
    for time in np.unique(made)[::-1]:
        own = rows[made == time]
        if not fans or series.due[own[-1]] < series.due[fans[-1][0]]:
            fans.append(own)
    return fans


def coverage(result: QuantileResult, ax: "Axes | None" = None) -> "Axes":
    """How often each central interval held the outcome, against how often it should have.

    Args:
        result: The result of combining quantiles.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> from scenarios import combine, plots
        >>> ax = plots.coverage(combine([[[20, 34], [12, 25]]] * 2, [31, 18], levels=[0.1, 0.9]))
    """
    intervals = _checked(result).coverage
    ax = titled(ax, "Coverage", "the interval's probability", "outcomes inside it")
    ax.plot([0, 1], [0, 1], color="black", lw=0.6)
    nominal, observed = [each.nominal for each in intervals], [each.observed for each in intervals]
    ax.plot(nominal, observed, "o-", color=COLOURS[0], ms=4, lw=1)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:.0%}")
    return ax


def _checked(result: QuantileResult) -> QuantileResult:
    if not isinstance(result, QuantileResult):
        raise InputError("this plot needs the result of `combine` on quantiles or on a hub")
    return result
