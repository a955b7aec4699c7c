"""The outermost moves of a space, found through its public interface alone."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from protocols import InputError, Space
from protocols.core.errors import BrokenRules, raised
from protocols.core.numerics import Array, Outcome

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
