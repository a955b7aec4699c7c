"""A proper loss as a sum of other losses with positive coefficients, and what is left over.

By Schervish's representation a proper loss is a weight on the cost-loss ratios. Bands and square
loss have weights that are steps, so they are stacked up until each cell between their edges has
the mass that the loss gives it. The manual has the proofs.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from protocols.core.errors import InputError
from protocols.core.numerics import ALMOST_ONE, INF, Array
from protocols.losses.bands import Band
from protocols.losses.loss import Loss, Scaled
from protocols.losses.named import Square

_NEGLIGIBLE = 1e-11  # a remainder that varies by less than this share of the loss counts as none
_TAIL = 2.0 ** -np.arange(50, 0, -1)
_COARSE = np.concatenate([_TAIL, 1 - _TAIL[-2::-1]])


class Approximation(NamedTuple):
    """The loss is Σ coefficient·loss plus a remainder, which on each outcome lies in a range."""

    coefficients: Array
    lowest: Array
    highest: Array

    @property
    def error(self) -> float:
        """The most that the remainder can add to a round's regret, or take from it."""
        return float((self.highest - self.lowest).max())


class _Step(NamedTuple):
    """A Schervish weight of this height from a to b, and of 0 elsewhere."""

    a: float
    b: float
    height: float


@lru_cache(maxsize=64)
def approximate(loss: Loss, parts: tuple[Loss, ...]) -> Approximation:
    """The loss in terms of these parts: exactly if a way is found, and otherwise by steps."""
    steps = {at: step for at, part in enumerate(parts) if (step := _step(part))}
    edges = np.unique([0.0, 1.0, *(edge for step in steps.values() for edge in step[:2])])
    grid = _grid(edges)
    values = _monotone_values(loss, grid)
    coefficients, stacked = _stacked(values, grid, edges, steps, len(parts))
    if (constant := _constant(values, stacked)) is not None:
        return Approximation(coefficients, constant, constant)
    for at, part in enumerate(parts):
        if at not in steps and (factor := _largest_multiple(loss, part)) > 0:
            taken = factor * part.at_corners(grid)
            with np.errstate(invalid="ignore"):
                others, rest = _stacked(values - taken, grid, edges, steps, len(parts))
            if (constant := _constant(values, taken + rest)) is not None:
                others[at] = factor
                return Approximation(others, constant, constant)
    # Both are monotone, so between neighbouring points neither leaves its values at those two.
    crossed = np.hstack([values[:, 1:] - stacked[:, :-1], values[:, :-1] - stacked[:, 1:]])
    return Approximation(coefficients, crossed.min(axis=1), crossed.max(axis=1))


def _step(loss: Loss) -> _Step | None:
    if isinstance(loss, Band):
        return _Step(loss.a, loss.b, 1 / (loss.b - loss.a))
    if isinstance(loss, Scaled) and (step := _step(loss.loss)):
        return step._replace(height=step.height * loss.factor)
    return _Step(0.0, 1.0, 2.0) if isinstance(loss, Square) else None


def _grid(edges: Array) -> Array:
    """Forecasts to look at. They are uneven, so that no periodic weight can hide between them."""
    count = int(np.clip(64 * (len(edges) - 1) ** 2, 2**16, 2**18))
    places = np.arange(count)
    uneven = (places + places * (np.sqrt(5) - 1) / 2 % 1) / count
    ends = [*np.geomspace(1e-300, 1e-20, 15), ALMOST_ONE]
    return np.unique(np.concatenate([uneven, edges, _COARSE, ends]))


def _monotone_values(loss: Loss, grid: Array) -> Array:
    values = loss.at_corners(grid)
    with np.errstate(invalid="ignore"):  # ∞ − ∞ is no fall
        falls = np.diff(values) * [[-1], [1]] > _NEGLIGIBLE * _size(values)[:, 1:]
    wrong = falls.any(axis=0) | ~(values[:, 1:] > -INF).all(axis=0)
    if wrong.any() or not (values[:, 0] > -INF).all():
        raise InputError(
            f"{loss} loss is not proper near the forecast {grid[wrong.argmax()]:.6g}: it must be "
            "a number that never falls as the forecast moves away from the outcome"
        )
    return values


def _size(values: Array) -> Array:
    """What the rounding of each value is relative to: itself, and a large but usual loss."""
    finite = np.where(np.isfinite(values), np.abs(values), 0.0)
    return np.asarray(finite + np.quantile(finite, 0.99))


def _stacked(
    values: Array, grid: Array, edges: Array, steps: dict[int, _Step], count: int
) -> tuple[Array, Array]:
    """Coefficients that fill each cell to its mass, the widest steps first, and their sum's values.

    A wide step is preferred because it has a smaller bound than the narrow ones that it covers.
    """
    at_edges = values[:, np.searchsorted(grid, edges)]
    with np.errstate(invalid="ignore"):
        wanted = np.diff(at_edges[0] - at_edges[1]) / np.diff(edges)
    if not np.isfinite(wanted).all():  # an end cell of infinite mass gets that of its inner half
        inner = np.concatenate([[edges[1] / 2], edges[1:-1], [(1 + edges[-2]) / 2]])
        inner = inner if len(edges) > 2 else np.array([0.25, 0.75])
        near = np.minimum(np.searchsorted(grid, inner), len(grid) - 1)
        with np.errstate(invalid="ignore", divide="ignore"):
            halves = np.diff(values[0, near] - values[1, near]) / np.diff(grid[near])
        wanted = np.where(np.isfinite(wanted), wanted, np.where(np.isfinite(halves), halves, 0.0))
    coefficients = np.zeros(count)
    heights = np.zeros(len(wanted))
    for at, step in sorted(steps.items(), key=lambda each: each[1].a - each[1].b):
        cells = slice(*np.searchsorted(edges, [step.a, step.b]))
        height = max((wanted[cells] - heights[cells]).min(), 0.0)
        coefficients[at] = height / step.height
        heights[cells] += height
    return coefficients, _step_values(edges, heights, grid)


def _step_values(edges: Array, heights: Array, grid: Array) -> Array:
    """The losses on 0 and on 1 of the weight that has these heights between the edges."""
    cell = np.minimum(np.searchsorted(edges, grid, side="right") - 1, len(heights) - 1)
    low = edges[cell]
    high = edges[cell + 1]
    height = heights[cell]
    masses = heights * np.diff(edges)
    middles = (edges[:-1] + edges[1:]) / 2
    below = np.append(0.0, np.cumsum(masses * middles))
    above = np.append(np.cumsum((masses * (1 - middles))[::-1])[::-1], 0.0)
    on_zero = below[cell] + height * (grid - low) * (grid + low) / 2
    on_one = above[cell + 1] + height * (high - grid) * ((1 - grid) + (1 - high)) / 2
    return np.array([on_zero, on_one])


def _constant(values: Array, summed: Array) -> Array | None:
    """The remainder on each outcome, if it does not depend on the forecast."""
    finite = np.isfinite(values)
    if (finite != np.isfinite(summed)).any():
        return None
    remainder = np.subtract(values, summed, out=np.zeros_like(values), where=finite)
    constant = remainder[:, [remainder.shape[1] // 2]]
    close = np.abs(remainder - constant) <= _NEGLIGIBLE * _size(values)
    return constant[:, 0] if (close | ~finite).all() else None


def _largest_multiple(loss: Loss, part: Loss) -> float:
    """How many times the part's weight fits under the loss's, judged on coarse cells."""
    with np.errstate(invalid="ignore"):
        own, theirs = (np.diff(np.subtract(*each.at_corners(_COARSE))) for each in (loss, part))
    solid = np.isfinite(theirs) & (theirs > 1e-3 * np.nan_to_num(theirs, posinf=0.0).max())
    ratios: list[float] = (own[solid] / theirs[solid]).tolist()
    return min(ratios) if ratios and np.isfinite(ratios).all() else 0.0
