"""Plots of the geometry of a loss, which need no game."""

from typing import TYPE_CHECKING

import numpy as np

from protocols import as_loss
from protocols.losses.analysis import GRID
from protocols.losses.named import LossLike
from protocols.losses.suitability import checked_eta
from scenarios.plots.style import COLOURS, RED, titled

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def prediction_set(loss: LossLike, ax: "Axes | None" = None) -> "Axes":
    """The curve (λ(γ, 0), λ(γ, 1)), with the superprediction set to its northeast.

    Each point has the losses of one forecast γ on the two outcomes. The shaded set has the pairs of
    losses that some forecast matches or beats.

    Args:
        loss: The loss, by its name or as a function.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> from scenarios import plots
        >>> ax = plots.prediction_set("square")
    """
    loss = as_loss(loss)
    ax = titled(ax, f"Prediction set of {loss} loss", "loss on outcome 0", "loss on outcome 1")
    table = loss.at_corners(GRID)
    reach = 1.2 * float(loss.at_corners(np.array([0.02, 0.98])).max()) or 1.0
    x, y = np.minimum(table[:, np.argsort(table[0], kind="stable")], 2 * reach)
    edge = np.minimum.accumulate(y)
    ax.fill_between(np.append(x, 2 * reach), np.append(edge, edge[-1]), 2 * reach, alpha=0.15, lw=0)
    ax.plot(*np.minimum(table, 2 * reach), color=COLOURS[0])
    ax.set(xlim=(0, reach), ylim=(0, reach), aspect="equal")
    return ax


def mixability(loss: LossLike, eta: float | None = None, ax: "Axes | None" = None) -> "Axes":
    """The image of the prediction set under E_η. The loss is η-mixable if it is convex.

    The map E_η takes each loss x to exp(−ηx). What the image lacks to be convex is drawn in red.

    Args:
        loss: The loss, by its name or as a function.
        eta: The learning rate η. By default it is the largest that the loss allows.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> from scenarios import plots
        >>> ax = plots.mixability("square", eta=4)
    """
    from scipy.spatial import ConvexHull

    loss = as_loss(loss)
    eta = checked_eta(loss, eta, unchecked=True)
    ax = titled(ax, f"{loss} loss at η = {eta:.4g}", "exp(−η·loss on 0)", "exp(−η·loss on 1)")
    x, y = np.exp(-eta * loss.at_corners(GRID))
    points = np.column_stack([np.append(x, [0, 0, x.max()]), np.append(y, [0, y.max(), 0])])
    ax.fill(*points[ConvexHull(points).vertices].T, color=RED, alpha=0.6, lw=0, label="not convex")
    order = np.argsort(x)
    edge = np.maximum.accumulate(y[order][::-1])[::-1]
    ax.fill_between(np.append(0, x[order]), np.append(edge[0], edge), color="#d9eaf4", lw=0)
    ax.plot(x, y, color=COLOURS[0], lw=1)
    ax.set(xlim=(0, 1.02), ylim=(0, 1.02), aspect="equal")
    if eta > loss.max_eta * (1 + 1e-5):
        ax.legend(frameon=False)
    return ax
