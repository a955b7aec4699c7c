"""Plots of forecasts against what happened: calibration, the Murphy diagram, and the series."""

from typing import TYPE_CHECKING

import numpy as np

from protocols import InputError
from protocols.core.numerics import INF, Array, padded
from protocols.losses.bands import Band
from protocols.spaces import BINARY, Interval
from scenarios.plots.guarantee_plots import expert_colours
from scenarios.plots.style import COLOURS, GREY, RED, as_label, finite, titled, with_legend
from scenarios.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_RATIO = "cost-loss ratio: act when the forecast exceeds it"
_ALLOWED = "guaranteed margin"
_MOST_ROUNDS = 500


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
    is_range = isinstance(space, Interval)
    y_name = "mean outcome" if is_range else "frequency of the outcome"
    ax = titled(ax, "Calibration", "forecast", y_name)
    bins = result.recorder.totals.bins
    counts, said, happened = bins[:, bins[0] > 0]
    share = np.clip(happened / counts, 0, 1)
    z = 1.96**2 / counts
    middle = (share + z / 2) / (1 + z)  # Wilson's interval; for a range it errs on the wide side
    half = np.sqrt(z * share * (1 - share) + z * z / 4) / (1 + z)
    low, high = space.corners if is_range else (0, 1)
    in_unit_range = np.array([said / counts, share, middle - half, middle + half])
    x, y, bottom, top = low + (high - low) * in_unit_range
    ax.plot([low, high], [low, high], color="black", lw=0.6)
    ax.vlines(x, bottom, top, color=COLOURS[0], alpha=0.5)
    ax.scatter(x, y, 8 + 50 * counts / counts.max(initial=1), color=COLOURS[0], zorder=3)
    return ax


def murphy(result: Result, difference: bool = False, ax: "Axes | None" = None) -> "Axes":
    """The mean elementary loss of Learner and of each expert, over the cost-loss ratio.

    Where bands are among the losses, the guaranteed margin is drawn too: it holds for the average
    over each band. A sleeper counts as repeating Learner. The diagram is that of Ehm, Gneiting,
    Jordan and Krüger.

    Args:
        result: The result of a game with the outcomes 0 and 1.
        difference: Whether to show Learner's total regret against each expert instead.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> from scenarios import combine, plots
        >>> ax = plots.murphy(combine([[0.2, 0.6], [0.9, 0.7]], [0, 1]), difference=True)
    """
    if result.protocol.space != BINARY:
        raise InputError("the Murphy diagram is for games with the outcomes 0 and 1")
    sums = result.recorder.thresholds
    if sums is None or not sums.weight:
        raise InputError("the Murphy diagram needs rounds that were scored in this run")
    ratios = sums.ratios
    regret = padded(sums.regret, len(result.protocol.experts))
    allowed = _allowed_regret(result, ratios)
    if difference:
        ax = titled(ax, "Regret at each threshold", _RATIO, "Learner's loss − the expert's")
        _draw_experts(ax, result, ratios, regret)
        ax.axhline(0, color="black", lw=1.2, label="Learner")
        _draw_allowed(ax, ratios, regret, allowed)
    else:
        ax = titled(ax, "Murphy diagram", _RATIO, "mean elementary loss")
        experts = (sums.learner[:, None] - regret) / sums.weight
        _draw_experts(ax, result, ratios, experts)
        ax.plot(ratios, sums.learner / sums.weight, color="black", lw=1.6, label="Learner")
        ax.set_ylim(bottom=0)
        if np.isfinite(allowed).any():
            ceiling = finite((experts + allowed / sums.weight).min(axis=1))
            ax.set_ylim(ax.get_ylim())  # in a short game the ceiling would flatten the rest
            best = experts.min(axis=1)
            ax.fill_between(ratios, best, ceiling, color=RED, alpha=0.2, lw=0, label=_ALLOWED)
    ax.set_xlim(0, 1)
    return with_legend(ax)


def _draw_experts(ax: "Axes", result: Result, ratios: Array, curves: Array) -> None:
    colours = expert_colours(result)
    others = np.delete(curves, list(colours), axis=1)
    if others.shape[1]:
        span = others.min(axis=1), others.max(axis=1)
        name = f"{others.shape[1]:,} others"
        ax.fill_between(ratios, *span, color=GREY, alpha=0.5, lw=0, label=name)
    for at, colour in colours.items():
        name = as_label(result.protocol.experts[at])
        ax.plot(ratios, curves[:, at], color=colour, lw=1.2, label=name)


def _draw_allowed(ax: "Axes", ratios: Array, regret: Array, allowed: Array) -> None:
    """At each threshold, the regret allowed against the expert who comes nearest to it."""
    nearest = (regret - allowed).argmax(axis=1)
    limit = finite(allowed[np.arange(len(ratios)), nearest])
    if np.isfinite(limit).any():
        ax.step(ratios, limit, where="mid", color=RED, ls="--", lw=1.2, label=_ALLOWED)
    top = np.fmax.reduce(np.append(limit, [regret.max(), 0.0]))
    if top > 0:  # an expert far behind would otherwise flatten all that matters
        bottom = max(ax.get_ylim()[0], min(-3 * top, 1.2 * regret.max(axis=1).min()))
        ax.set_ylim(bottom, top + 0.06 * (top - bottom))


def _allowed_regret(result: Result, ratios: Array) -> Array:
    """Thresholds × experts: the regret that this run may add in the narrowest band, or ∞."""
    panel = result.protocol.panel
    ledger = result.game.ledger
    before = result.recorder.start.ledger
    kept = ledger.discount ** (ledger.statistics.latest - before.statistics.latest)
    allowed = np.full((len(ratios), len(panel.experts)), INF)
    bands = [(loss, at) for at, loss in enumerate(panel.losses) if isinstance(loss, Band)]
    earlier = padded(before.regret, len(panel.eta))
    for band, at in sorted(bands, key=lambda each: each[0].a - each[0].b):
        rows = panel.loss == at
        inside = (band.a <= ratios) & (ratios <= band.b)
        allowed[np.ix_(inside, panel.expert[rows])] = ledger.bound[rows] - kept * earlier[rows]
    return allowed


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
    numbers, outcomes, said = rows[:, :3].T
    advice = rows[:, 4:]
    ax = titled(ax, "Forecasts and outcomes", "rounds", "value")
    marker = "." if len(rows) < 30 else ""
    ax.plot(numbers, outcomes, color="black", lw=0.9, marker=marker, label="outcome")
    ax.plot(numbers, said, color=COLOURS[5], lw=0.9, marker=marker, label="Learner")
    ax.margins(y=0.12)
    ax.set_ylim(ax.get_ylim())  # a wild expert would otherwise flatten all that matters
    lowest = np.fmin.reduce(advice, axis=1, initial=np.nan)
    highest = np.fmax.reduce(advice, axis=1, initial=np.nan)
    ax.fill_between(numbers, lowest, highest, color=GREY, alpha=0.45, lw=0, label="advice")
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
    """The last rows of `Errors.recent`, in the order of their rounds."""
    errors = result.recorder.totals.errors
    if errors is None:
        raise InputError("this plot is for real numbers (`real`), once a round has been scored")
    return np.asarray(errors.recent[errors.recent[:, 0].argsort()][-_MOST_ROUNDS:])
