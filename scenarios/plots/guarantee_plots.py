"""The relation between experts and losses."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from protocols import InputError
from protocols.core.errors import counted
from protocols.core.numerics import Array
from scenarios.auditing import Audit
from scenarios.plots.style import COLOURS, GREY, MOST_NAMED, RED, as_label, titled, with_legend
from scenarios.results.band_summary import folded_bands
from scenarios.results.result import Result, shares

# Regret against its bound, over time.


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


# The experts' shares of the weight, which also decide their colours.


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


# Sceptic's capital, over time.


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
