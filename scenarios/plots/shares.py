"""The experts' shares of the weight, which also decide their colours."""

from typing import TYPE_CHECKING

import numpy as np

from protocols.core.numerics import Array
from scenarios.plots.style import COLOURS, GREY, MOST_NAMED, as_label, titled, with_legend
from scenarios.results.by_round import shares
from scenarios.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def weights(result: Result, ax: "Axes | None" = None) -> "Axes":
    """Each expert's share of the weight over time: prior·exp(η·regret), summed over his losses.

    Args:
        result: The result of a game, as `run` or `combine` returns it.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> from scenarios import combine, plots
        >>> ax = plots.weights(combine([[0.2, 0.6], [0.9, 0.7]], [0, 1]))
    """
    ax = titled(ax, "The experts' weights", "rounds", "share")
    rounds, parts = _shares(result)
    colours = expert_colours(result)
    layers, names = (
        [parts[:, at] for at in colours],
        [result.protocol.experts[at] for at in colours],
    )
    if parts.shape[1] > len(colours):
        layers.append(np.delete(parts, list(colours), axis=1).sum(axis=1))
        names.append(f"{parts.shape[1] - len(colours):,} others")
    ax.stackplot(
        rounds, layers, labels=list(map(as_label, names)), colors=[*colours.values(), GREY], lw=0
    )
    ax.set_ylim(0, 1)
    return with_legend(ax)


def _shares(result: Result) -> tuple[Array, Array]:
    rounds, _, _, log_weights, _ = result.recorder.trace.table(result.protocol)
    owners = result.protocol.panel.expert
    return rounds, np.array([np.bincount(owners, row) for row in shares(log_weights)])


def expert_colours(result: Result) -> dict[int, str]:
    """The same colour in every plot for each of the experts who ever had most weight."""
    parts = _shares(result)[1]
    heaviest = np.argsort(-(parts.mean(axis=0) + parts[-1]), kind="stable")[:MOST_NAMED]
    return dict(zip(sorted(heaviest.tolist()), COLOURS, strict=False))
