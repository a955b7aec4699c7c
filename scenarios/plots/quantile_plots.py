"""Combined quantiles: the fan chart, and how often the intervals covered the outcome."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from protocols import InputError
from protocols.core.errors import suggest
from protocols.core.numerics import Array
from scenarios.plots.style import COLOURS, titled, with_legend
from scenarios.results.quantile_result import QuantileResult, Series, central_intervals
from scenarios.tables.table import Axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INTERVALS = (0.95, 0.8, 0.5)  # those nearest to these are drawn
_TINTS = ("#d0e4f1", "#9cc6e2", "#5fa3cf")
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
    latest = np.arange(len(shown.due))[-_MOST_FORECASTS:]
    for rows in _fans(shown, latest):
        _draw_fan(ax, result.levels, shown.due[rows], shown.quantiles[rows])
    due, first = np.unique(shown.due[latest], return_index=True)
    ax.plot(due, shown.outcomes[latest][first], ".", color="black", ms=3.5, label="outcome")
    if due.dtype.kind == "M":
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        locator = AutoDateLocator()  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return with_legend(ax)


def _draw_fan(ax: "Axes", levels: Array, due: Axis, quantiles: Array) -> None:
    """Some intervals, the widest first, and the quantile that is nearest to the median."""
    pairs = central_intervals(len(levels))
    widths = {(lower, upper): levels[upper] - levels[lower] for lower, upper in pairs}
    drawn = set()
    if widths:
        drawn = {min(widths, key=lambda pair: abs(widths[pair] - each)) for each in _INTERVALS}
    for (lower, upper), tint in zip(sorted(drawn), _TINTS, strict=False):
        label = f"{widths[lower, upper]:.0%} interval"
        low = quantiles[:, lower]
        high = quantiles[:, upper]
        if len(due) > 1:
            ax.fill_between(due, low, high, color=tint, lw=0, label=label)
        else:
            ax.vlines(due, low, high, color=tint, lw=6, label=label)
    middle = int(np.abs(levels - 0.5).argmin())
    name = "median" if levels[middle] == 0.5 else f"level {levels[middle]:g}"
    marker = "_" if len(due) == 1 else ""
    ax.plot(due, quantiles[:, middle], color=COLOURS[0], lw=1.2, marker=marker, label=name)


def _fans(series: Series, rows: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    """The rows as one fan, or if several horizons are forecast at once, as all that fit apart."""
    made = series.made[rows]
    if len(np.unique(made)) == len(rows):
        return [rows]
    fans: list[NDArray[np.intp]] = []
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
    nominal = [each.nominal for each in intervals]
    observed = [each.observed for each in intervals]
    ax.plot(nominal, observed, "o-", color=COLOURS[0], ms=4, lw=1)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:.0%}")
    return ax


def _checked(result: object) -> QuantileResult:
    if not isinstance(result, QuantileResult):
        raise InputError("this plot needs the result of `combine` on quantiles or on a hub")
    return result
