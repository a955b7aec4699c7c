"""Bounds that a user states in place of the paper's."""

import copy
import inspect
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from numbers import Real
from types import SimpleNamespace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from protocols.bounds.bound import PAPERS_BOUND, Bound, ScaledBound
from protocols.bounds.formula import NAMES, Formula
from protocols.bounds.statistics import Scores, Statistics
from protocols.core.errors import BrokenRules, InputError, raised, suggest
from protocols.core.numerics import INF, ROUNDING, Array, tolerance
from protocols.core.saved_forms import Saved

BoundLike: TypeAlias = Bound | str | float | Callable[..., float]
_SHARED = {"t", "N", "D"}  # the same for every guarantee
_UNDERFLOW = 1e-310  # below it, losses have too few digits


def as_bound(bound: BoundLike) -> Bound:
    """A bound from a formula, a number, or a function of some of the statistics."""
    if isinstance(bound, Bound):
        return bound
    if isinstance(bound, str):
        return Formula(bound)
    if isinstance(bound, Real) and not isinstance(bound, bool) and math.isfinite(bound):
        return Formula(repr(float(bound)))
    if callable(bound) and not isinstance(bound, type):
        return FunctionBound(bound)
    raise InputError(f"a bound is a formula, a finite number or a function, not {bound!r:.80}")


class FunctionBound(Bound):
    """A function that is given one guarantee's statistics, as plain numbers.

    Its parameters name those that it wants, as in `lambda t, N: ...`. A single parameter of
    any other name gets them all, as attributes.
    """

    def __init__(self, function: Callable[..., float]) -> None:
        self.function = function
        try:
            listed = list(inspect.signature(function).parameters.values())
        except ValueError:
            raise InputError(f"the parameters of the bound {self} cannot be read") from None
        named = [each for each in listed if each.kind is not each.VAR_KEYWORD]
        unknown = [each.name for each in named if each.name not in NAMES]
        needed = [each.name for each in named if each.default is each.empty]
        misspelt = {name.swapcase() for name in NAMES}
        self._whole = len(needed) == 1 and needed[0] in set(unknown) - misspelt
        if not self._whole and (wrong := [name for name in needed if name in unknown]):
            hint = suggest(wrong[0], NAMES)
            raise InputError(f"the bound {self}: there is no statistic {wrong[0]!r}; {hint}")
        wants_all = self._whole or len(named) < len(listed)
        self.names = NAMES if wants_all else [each.name for each in named if each.name in NAMES]
        self.uses_spread = bool({"V", "B"} & set(self.names))

    def allowed(self, statistics: Statistics) -> Array:
        count = 1 if set(self.names) <= _SHARED else len(statistics.prior)
        columns = {
            name: np.broadcast_to(getattr(statistics, name), count).tolist() for name in self.names
        }
        rows = [{name: each[row] for name, each in columns.items()} for row in range(count)]
        return np.array([self._at(values) for values in rows])

    def _at(self, values: dict[str, float]) -> float:
        try:
            with np.errstate(all="ignore"):
                if self._whole:
                    return float(self.function(SimpleNamespace(**values)))
                return float(self.function(**values))
        except (ValueError, ArithmeticError):  # outside its domain, where a formula gives NaN
            return math.nan

    def __str__(self) -> str:
        return str(getattr(self.function, "__name__", self.function))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FunctionBound) and other.function == self.function

    def __hash__(self) -> int:
        return hash(self.function)


class Stated(ScaledBound):
    """For each criterion, the bound that was stated for it, or else the paper's.

    `units` has the size of η times each criterion's loss, which its tolerance is a part of. Where
    the space does not say, it is NaN, and the tolerance is relative to the bound and the losses.
    """

    def __init__(self, bounds: Sequence[Bound | None], units: Sequence[float]) -> None:
        self._units = np.array(units)
        self._criteria: dict[Bound, list[int]] = {}
        for criterion, bound in enumerate(bounds):
            self._criteria.setdefault(bound or PAPERS_BOUND, []).append(criterion)
        self._current = list(self._criteria)  # each of those bounds, with what it has seen

    def allowance(self, statistics: Statistics) -> Array:
        allowance = np.zeros(len(statistics.prior))
        for bound, rows in self._parts(statistics):
            try:
                allowance[rows] = bound.allowance(statistics)[rows]
            except Exception as error:
                raise BrokenRules(f"round {statistics.t}: the bound {raised(error)}") from error
            if not (defined := allowance > -INF).all():  # −∞ is the logarithm of 0, as a rule
                raise _undefined(bound, statistics, int(defined.argmin()))
        return allowance

    def pending(self, statistics: Statistics) -> Array:
        """Nothing is checked before a first round, at which log(t) or 1 / B has no value."""
        allowance = np.zeros(len(statistics.prior))
        for bound, rows in self._parts(statistics):
            with suppress(Exception), np.errstate(all="ignore"):
                allowance[rows] = bound.allowance(statistics)[rows]
        return np.where(np.isnan(allowance) | (allowance == -INF), 0.0, allowance)

    def tolerance(self, statistics: Statistics, allowance: Array) -> Array:
        units = self._units[statistics.rows.criterion]
        usual = tolerance(statistics.t)
        losses = np.nan_to_num(np.abs(statistics.sums.value[:2]), posinf=0.0).max(axis=0)
        relative = usual * np.abs(allowance) + ROUNDING * losses + _UNDERFLOW
        return np.asarray(np.where(np.isnan(units), relative, usual * units))

    def after(self, statistics: Statistics, scores: Scores) -> "Stated":
        return self._with([bound.after(statistics, scores) for bound in self._current])

    def succeeding(self, earlier: Bound) -> "Stated":
        if not isinstance(earlier, Stated):
            return self
        was = dict(zip(earlier._criteria, earlier._current, strict=True))
        return self._with(
            [new.succeeding(was[new]) if new in was else new for new in self._criteria]
        )

    def saved(self) -> Saved:
        memories = [bound.saved() for bound in self._current]
        return {"bounds": memories} if any(memories) else {}

    def restored(self, saved: Saved, statistics: Statistics) -> "Stated":
        memories = saved.get("bounds", [{}] * len(self._current))
        pairs = zip(self._current, memories, strict=True)
        return self._with([bound.restored(memory, statistics) for bound, memory in pairs])

    def _with(self, current: list[Bound]) -> "Stated":
        if all(map(operator.is_, current, self._current)):
            return self
        new = copy.copy(self)
        new._current = current
        return new

    def _parts(self, statistics: Statistics) -> Iterator[tuple[Bound, slice | NDArray[np.bool_]]]:
        """Each bound with its rows."""
        alone = len(self._criteria) == 1
        for bound, criteria in zip(self._current, self._criteria.values(), strict=True):
            yield bound, slice(None) if alone else np.isin(statistics.rows.criterion, criteria)


def _undefined(bound: Bound, statistics: Statistics, row: int) -> BrokenRules:
    values = [
        f"{name} = {np.broadcast_to(getattr(statistics, name), len(statistics.prior))[row]:g}"
        for name in NAMES
    ]
    return BrokenRules(
        f"round {statistics.t}: the bound {bound} has no value at {', '.join(values)}"
    )
