"""The relation between experts and losses."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from protocols.core.errors import counted
from scenarios.plots.style import COLOURS, as_label, titled
from scenarios.results.band_summary import folded_bands
from scenarios.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def relation(result: Result, ax: "Axes | None" = None) -> "Axes":
    """Which experts are compared under which losses. Beyond 24, those alike are drawn as one.

    Args:
        result: The result of a game, as `run` or `combine` returns it.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> from scenarios import combine, plots
        >>> ax = plots.relation(combine([[0.2, 0.6], [0.9, 0.7]], [0, 1]))
    """
    panel, experts = result.protocol.panel, result.protocol.experts
    bands = folded_bands(result.protocol)
    linked: list[set[str]] = [set() for _ in experts]
    for expert, criterion in zip(panel.expert, panel.criterion, strict=True):
        name = panel.criteria[criterion].loss_name
        linked[expert].add("bands" if name in bands else name)
    nodes = list(zip(experts, map(frozenset, linked), strict=True))
    if len(nodes) > 24:
        alike = Counter(losses for _, losses in nodes).most_common()
        nodes = [(counted(count, "expert"), losses) for losses, count in alike[:24]]
    ax = titled(ax, "Who is compared under which loss", "", "")
    losses = sorted(set().union(*linked))
    heights = dict(zip(losses, -(np.arange(len(losses)) + 0.5) / len(losses), strict=True))
    for at, (name, own) in enumerate(nodes):
        height = -(at + 0.5) / len(nodes)
        ax.text(-0.04, height, as_label(name), ha="right", va="center")
        for loss in sorted(own):
            colour = COLOURS[losses.index(loss) % len(COLOURS)]
            ax.plot([0, 1], [height, heights[loss]], "o-", color=colour, lw=1, ms=4)
    for loss, height in heights.items():
        ax.text(1.04, height, as_label(loss), va="center")
    ax.set(xlim=(-0.6, 1.6), ylim=(-1, 0))
    ax.set_axis_off()
    return ax
