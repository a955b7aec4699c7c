"""Regret against its bound, over time."""

from typing import TYPE_CHECKING

import numpy as np

from protocols import InputError
from scenarios.plots.shares import expert_colours
from scenarios.plots.style import COLOURS, GREY, MOST_NAMED, RED, as_label, titled, with_legend
from scenarios.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BOUNDS = 3  # that the legend names one by one
_FAR = 10  # a bound so many times the median one is left off the scale


def regret(result: Result, loss: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """Regret against each expert, and its bound, over time; by default under the first loss.

    Args:
        result: The result of a game, as `run` or `combine` returns it.
        loss: The name of one of the game's losses.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> from scenarios import combine, plots
        >>> plots.regret(combine([[0.2, 0.6], [0.9, 0.7]], [0, 1]), "square").get_title("left")
        'Regret under square loss'
    """
    panel, names = (
        result.protocol.panel,
        [str(each or "own") for each in result.protocol.panel.losses],
    )
    loss = names[0] if loss is None else loss
    if loss not in names:
        raise InputError(f"there is no guarantee under {loss!r}; choose from {', '.join(names)}")
    ax = titled(ax, f"Regret under {loss} loss", "rounds", "Learner's loss − the expert's")
    rounds, regrets, bounds, *_ = result.recorder.trace.table(result.protocol)
    rows = np.flatnonzero(np.array(names)[panel.loss] == loss)
    order = rows[np.argsort(-np.nan_to_num(regrets[-1, rows]), kind="stable")]
    finite = np.where(np.isfinite(regrets), regrets, np.nan)
    if len(order) > MOST_NAMED:
        others = finite[:, order[MOST_NAMED:]]
        band = np.fmin.reduce(others, axis=1), np.fmax.reduce(others, axis=1)
        ax.fill_between(
            rounds, *band, color=GREY, alpha=0.5, lw=0, label=f"{others.shape[1]:,} others"
        )
    colours, shown = expert_colours(result), np.sort(order[:MOST_NAMED])
    spare = [colour for colour in COLOURS if colour not in map(colours.get, panel.expert[shown])]
    lines = []
    for row in shown:
        name = f"{result.protocol.experts[panel.expert[row]]} {panel.label[row]}".strip()
        colour = colours.pop(panel.expert[row], None) or (spare.pop() if spare else GREY)
        lines += ax.plot(rounds, finite[:, row], color=colour, lw=1.3, label=as_label(name))
        if np.isposinf(regrets[:, row]).any():
            ax.axvline(
                rounds[np.isposinf(regrets[:, row]).argmax()],
                color=RED,
                ls=":",
                label="regret becomes ∞",
            )
    limits = np.where(np.isfinite(bounds[:, shown]), bounds[:, shown], np.nan)
    alike: dict[bytes, list[int]] = {}
    for at in range(len(shown)):
        digits, powers = np.frexp(limits[:, at])  # so that the units do not matter
        alike.setdefault(digits.round(9).tobytes() + powers.tobytes(), []).append(at)
    for same in alike.values():  # a bound that is not everybody's says whose it is
        first = lines[same[0]]
        whose = f" for {first.get_label()}"
        if len(same) > 1:
            whose += f" and {len(same) - 1} more"
        tint, name = (first.get_color(), whose) if len(alike) > 1 else (RED, "")
        label = f"bound{name}" if len(alike) <= _MOST_BOUNDS else None
        ax.plot(rounds, limits[:, same[0]], color=tint, ls="--", lw=1.2, label=label)
    if len(alike) > _MOST_BOUNDS:
        ax.plot([], [], color="black", ls="--", lw=1.2, label="bounds, in the same colours")
    highest = np.fmax.reduce(limits, axis=0, initial=0.0)
    near = highest[highest <= _FAR * np.median(highest)]
    top = np.fmax.reduce(np.append(near, [0.0, np.fmax.reduce(finite[:, rows], axis=None)]))
    if top > 0:  # an expert far behind would otherwise flatten all that matters
        leader = np.fmin.reduce(np.append(np.fmax.reduce(finite[:, rows], axis=1), 0.0))
        bottom = max(ax.get_ylim()[0], min(-4 * top, 1.5 * leader))
        ax.set_ylim(bottom, top + 0.04 * (top - bottom))
    ax.axhline(0, color="black", lw=0.5)
    return with_legend(ax)
