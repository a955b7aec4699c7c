"""Legal advice and outcomes of many kinds, in any space."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from protocols import InputError, Space
from protocols.core.errors import BrokenRules, raised
from protocols.core.numerics import Array, Outcome

# The outermost moves of a space, found through its public interface alone.


IsLegal: TypeAlias = Callable[[Array], bool]
_STOCK, _OUTERMOST = 64, 8
_REACH = 8.0  # a space that goes on so many times beyond a draw is taken to have no edge there


class Landmarks:
    """Legal moves from which all others are mixed.

    extremes: the space's corners, or else the outermost outcomes that were found.
    poles: the outermost advice. If `matched`, each is certain of the extreme of the same index.
    outcomes, advice: a stock of each, drawn by the space.
    """

    def __init__(self, space: Space, random: Generator) -> None:
        self.space = space
        self.outcomes = _drawn(space.draw_outcome, self.is_outcome, random)
        self.advice = _drawn(space.draw_advice, self.is_advice, random)
        listed = list(space.corners) or list(_outermost(self.outcomes, self.is_outcome, random))
        if not all(self.is_outcome(np.array(each, dtype=float)) for each in listed):
            raise BrokenRules(f"the corners of {space!r} must be legal outcomes")
        self.extremes: list[Outcome] = [space.check_outcome(each) for each in listed]
        certain = [each for each in map(self.certain, self.extremes) if each is not None]
        self.matched = len(certain) == len(self.extremes) > 1
        self.poles = np.array(certain)
        if not self.matched:
            self.poles = np.array([*certain, *_outermost(self.advice, self.is_advice, random)])
        middle = self.poles.mean(axis=0)
        self.centre: Array = middle if self.is_advice(middle) else self.advice[0]

    def is_outcome(self, outcome: Array) -> bool:
        return _passes(self.space.check_outcome, outcome.tolist())

    def is_advice(self, advice: Array) -> bool:
        """Whether one expert who is awake may announce this."""
        return np.shape(advice) == self.space.advice_shape and self.is_pool(advice[None])

    def is_pool(self, advice: Array) -> bool:
        """Whether each of several experts may. A space may allow gaps, which are NaN."""
        if np.isnan(advice).reshape(len(advice), -1).all(axis=1).any() or np.isinf(advice).any():
            return False
        return _passes(self.space.check_advice, advice)

    def certain(self, outcome: Outcome) -> Array | None:
        """The advice of one who knows the outcome, if the space has any."""
        with suppress(ValueError, TypeError):
            said = np.array(self.space.certain(outcome), dtype=float)
            said = np.array(np.broadcast_to(said, self.space.advice_shape))
            if self.is_advice(said):
                return said
        return None


def _passes(check: Callable[..., object], move: object) -> bool:
    try:
        check(move)
    except InputError:
        raise
    except ValueError:
        return False
    except Exception as error:
        raise BrokenRules(f"the space {raised(error)}") from error
    return True


def _drawn(draw: Callable[[Generator], ArrayLike], is_legal: IsLegal, random: Generator) -> Array:
    try:
        stock = np.array([draw(random) for _ in range(_STOCK)], dtype=float)
    except Exception as error:
        raise BrokenRules(f"the space's `{draw.__name__}` {raised(error)}") from error
    for each in stock:
        if not is_legal(each):
            raise BrokenRules(f"the space's `{draw.__name__}` gave the illegal {each.tolist()}")
    return stock


def _outermost(stock: Array, is_legal: IsLegal, random: Generator) -> Array:
    """The draws that lie furthest in some directions, each pushed on to the edge of the space."""
    complete = stock[~np.isnan(stock).reshape(len(stock), -1).any(axis=1)]
    stock = complete if len(complete) else stock
    flat, middle = stock.reshape(len(stock), -1), stock.mean(axis=0)
    heights = flat @ random.normal(size=(flat.shape[1], _OUTERMOST // 2))
    furthest = dict.fromkeys(np.ravel([heights.argmin(axis=0), heights.argmax(axis=0)], "F"))
    return np.array([_pushed(stock[index], middle, is_legal) for index in furthest])


def _pushed(point: Array, middle: Array, is_legal: IsLegal) -> Array:
    inside, outside = point, middle + _REACH * (point - middle)
    if is_legal(outside):
        return point
    for _ in range(40):
        between = (inside + outside) / 2
        inside, outside = (between, outside) if is_legal(between) else (inside, between)
    plain = np.round(inside, 9) + 0.0
    return plain if is_legal(plain) else inside


T = TypeVar("T")
_FEW = 6  # outcomes that a greedy Reality weighs in a round
_MANY = 32  # and that she weighs once for many rounds
_LARGEST = 1e4  # in a space without edges, moves stay within so many times its own draws


def pick(random: Generator, choices: Sequence[T]) -> T:
    return choices[int(random.random() * len(choices))]


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(low * math.pow(high / low, random.random()))


class Line(NamedTuple):
    """Advice from level 0 at `low` to level 1 at `high`, and an outcome for each end."""

    low: Array
    high: Array
    outcomes: tuple[Outcome, Outcome]

    def reversed(self) -> "Line":
        return Line(self.high, self.low, (self.outcomes[1], self.outcomes[0]))


class Repertoire:
    """Mixes the landmarks of a space, and lets the space say which mixtures are legal."""

    def __init__(self, space: Space, random: Generator, margin: float = 0.0) -> None:
        self.space, self._marks, self.margin = space, Landmarks(space, random), margin
        marks = self._marks
        self.extremes, self.centre = marks.extremes, marks.centre
        self._lowest, self._highest = marks.poles.min(axis=0), marks.poles.max(axis=0)
        self.advice_varies = bool((self._lowest < self._highest).any())
        ends = np.array(self.extremes, dtype=float)
        self._outcome_ends = ends.min(axis=0), ends.max(axis=0)
        sizes = [np.nanmax(abs(each)) for each in (ends, marks.poles, marks.outcomes, marks.advice)]
        self._largest = _LARGEST * max(sizes)
        if margin and not self.is_inside(self.centre):
            raise InputError(f"a margin of {margin:g} leaves the experts nothing to say")

    def is_inside(self, advice: Array) -> bool:
        """Whether every number in the advice keeps the margin."""
        low, high = self._limits(self.margin)
        return not self.margin or not ((advice < low) | (advice > high)).any()

    def inside(self, advice: Array, margin: float) -> Array:
        """Each expert's advice drawn towards the centre, just far enough to keep a margin."""
        if not margin:
            return advice
        low, high = self._limits(margin)
        allowed, away = np.clip(advice, low, high), advice - self.centre
        parts = np.ones(away.shape)
        np.divide(
            allowed - self.centre,
            np.where(away, away, 1),
            out=parts,
            where=(advice < low) | (advice > high),
        )
        part = parts.reshape(len(advice), -1).min(axis=1)
        if (part == 1).all():
            return advice
        drawn = np.clip(self.centre + self._column(part) * away, low, high)
        return self.legal(drawn, np.broadcast_to(self.centre, advice.shape))

    def _limits(self, margin: float) -> tuple[Array, Array]:
        step = margin * (self._highest - self._lowest)
        return self._lowest + step, self._highest - step

    def _column(self, numbers: ArrayLike) -> Array:
        """A number for each expert, in a shape that multiplies his advice."""
        return np.reshape(numbers, (-1, *[1] * len(self.space.advice_shape)))

    def legal(self, advice: Array, otherwise: Array) -> Array:
        """The advice, with `otherwise` in place of each expert's that is not legal."""
        if (np.abs(advice) > self._largest).any():
            return otherwise
        if self._marks.is_pool(advice):
            return advice
        allowed = [self._marks.is_advice(each) for each in advice]
        return np.where(self._column(allowed), advice, otherwise)

    def between(self, start: Array, end: Array, parts: ArrayLike) -> Array:
        """For each expert, the advice that part of the way, or else the nearer end."""
        part = self._column(parts)
        return self.legal((1 - part) * start + part * end, np.where(part > 0.5, end, start))

    def on(self, line: Line, levels: ArrayLike) -> Array:
        """Advice at these levels."""
        return self.between(line.low, line.high, levels)

    def line(self, random: Generator | None = None) -> Line:
        """The line between the first two poles, or one between any two."""
        poles, low, high = self._marks.poles, 0, 1 % len(self._marks.poles)
        if random is not None and len(poles) > 1:
            low, high = random.permutation(len(poles))[:2]
        if self._marks.matched:
            return Line(poles[low], poles[high], (self.extremes[low], self.extremes[high]))
        outcome = self.extremes[0] if random is None else self._extreme(random)
        return Line(poles[low], poles[high], (outcome, self._opposite(outcome)))

    def draw_advice(self, random: Generator, count: int) -> Array:
        """Independent advice, or up to three clusters, tied or nearly so, or an outlier."""
        if not self.advice_varies:
            return np.array([self.centre] * count)
        kind = random.random()
        if kind < 0.15:
            return self._stock(random, count)
        if kind < 0.3:
            return self._points(random, count)
        clusters = random.integers(pick(random, (1, 2, 2, 3)), size=count)
        if kind < 0.55:
            clusters = (np.arange(count) == random.integers(count)).astype(int)
        centres = self._points(random, 3)[clusters]
        spread = pick(random, [0.0, log_uniform(random, 1e-9, 1e-3), *[None] * 4])
        spread = log_uniform(random, 1e-3, 0.7) if spread is None else spread
        return self.between(centres, self._stock(random, count), [spread])

    def whisper(self, random: Generator, count: int, spread: float) -> Array:
        """Advice that differs from the centre, and so from one another, by about `spread`."""
        return self.between(self.centre, self._stock(random, count), [spread])

    def _stock(self, random: Generator, count: int) -> Array:
        stock = self._marks.advice
        drawn = np.asarray(self.space.draw_advice(random), dtype=float)
        if self._marks.is_advice(drawn):
            stock[random.integers(len(stock))] = drawn
        return stock[random.integers(len(stock), size=count)]

    def _points(self, random: Generator, count: int) -> Array:
        """Draws, poles, points next to poles, points near the centre, and far ones if any."""
        poles = self._marks.poles[random.integers(len(self._marks.poles), size=count)]
        kinds, sizes = random.random(count), 10 ** -(9 * random.random(count) ** 2 + 0.5)
        starts = np.where(self._column(kinds < 0.35), poles, self.centre)
        parts = np.where(kinds < 0.15, 0.0, np.where(kinds < 0.5, sizes, 1.0))
        parts = np.where(kinds > 0.95, 1 + 1e3 * sizes, parts)
        return self.between(starts, self._stock(random, count), parts)

    def nudged(self, random: Generator, advice: Array) -> Array:
        """Advice like this: one or all moved, spread out or drawn in, or two exchanged."""
        count, kind = len(advice), random.random()
        size, one = log_uniform(random, 0.003, 0.7), np.arange(count) == random.integers(count)
        if kind < 0.1:
            return advice[random.permutation(count)]
        if kind < 0.4:
            pivot = pick(random, (advice.mean(axis=0), self.centre, pick(random, list(advice))))
            return self.legal(pivot + (advice - pivot) * math.exp(random.normal(0, 0.6)), advice)
        if kind < 0.6:
            shift = size * (self._points(random, 1)[0] - advice.mean(axis=0))
            return self.legal(advice + shift, advice)
        if kind < 0.7:
            return self.between(advice, pick(random, list(advice)), one * pick(random, (1, size)))
        moving = one if kind < 0.9 else np.ones(count)
        return self.between(advice, self._points(random, count), moving * size)

    def few_extremes(self, random: Generator) -> tuple[Outcome, ...]:
        """Outcomes for a greedy Reality to choose among."""
        if len(self.extremes) <= _FEW:
            return tuple(self.extremes)
        drawn = [self._extreme(random) for _ in range(_FEW // 2)]
        return (*drawn, *map(self._opposite, drawn))

    def for_leader(self, line: Line) -> tuple[Outcome, ...]:
        """Outcomes among which the best for an expert at the high end of a line is likely to be."""
        return (*reversed(line.outcomes), *self.extremes[:_MANY])

    def draw_outcome(self, random: Generator, advice: Array | None = None) -> Outcome:
        """An extreme, a draw, something between, or what an expert has said."""
        kind, extreme = random.random(), self._extreme(random)
        if kind < 0.35 or self.space.finite:
            return extreme
        if kind < 0.5 and advice is not None and advice.shape[1:] == np.shape(extreme):
            return self.outcome_or(pick(random, list(advice)), extreme)
        drawn = self.outcome_or(self.space.draw_outcome(random), extreme)
        if kind < 0.75:
            return drawn
        start = pick(random, (extreme, self._marks.outcomes.mean(axis=0), *self._outcome_ends))
        part = pick(random, (log_uniform(random, 1e-3, 30), log_uniform(random, 0.03, 1)))
        return self.outcome_between(start, pick(random, (drawn, self._extreme(random))), part)

    def outcome_between(self, start: Outcome, end: Outcome, part: float) -> Outcome:
        """The outcome that part of the way, or else `end`."""
        return self.outcome_or((1 - part) * start + part * end, end)

    def outcome_or(self, outcome: ArrayLike, otherwise: Outcome) -> Outcome:
        array = np.asarray(outcome, dtype=float)
        if not (np.abs(array) > self._largest).any() and self._marks.is_outcome(array):
            return self.space.check_outcome(array.tolist())
        return otherwise

    def _extreme(self, random: Generator) -> Outcome:
        """A corner; or, of a vector, any mixture of the ends of its numbers that is legal."""
        corner, shape = pick(random, self.extremes), self.space.outcome_shape
        if not shape or random.random() < 0.5:
            return corner
        return self.outcome_or(np.where(random.random(shape) < 0.5, *self._outcome_ends), corner)

    def _opposite(self, outcome: Outcome) -> Outcome:
        low, high = self._outcome_ends
        furthest = max(self.extremes[:16], key=lambda each: np.abs(each - outcome).sum())
        return self.outcome_or(low + high - outcome, furthest)
