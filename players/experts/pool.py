"""Several expert players whose advice is announced as one move."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.random import SeedSequence
from numpy.typing import ArrayLike

from players.seeds import part_of
from protocols import Advice, Expert, PlayerError, Protocol, Round
from protocols.core.errors import raised
from protocols.core.numerics import Forecast
from protocols.spaces import Space


class Pool(Expert):
    """The experts in the protocol's order; those who join come last, the earliest first."""

    def __init__(self, members: Sequence[Expert]) -> None:
        self._members = list(members)
        self.size = sum(member.size for member in members)

    def start(self, protocol: Protocol, seed: SeedSequence) -> None:
        for index, member in enumerate(self._members):
            member.start(protocol, part_of(seed, index))

    def advise(self, round: Round) -> Advice | ArrayLike:
        moves = [self._ask(member, "advise", round) for member in self._members]
        if all(type(move) is float for move in moves):
            return moves
        return together([as_advice(move, round.protocol.space) for move in moves])

    def update(self, round: Round) -> None:
        for member in self._members:
            self._ask(member, "update", round)

    def _ask(self, member: Expert, method: str, round: Round) -> Any:
        try:
            return getattr(member, method)(round)
        except Exception as error:
            names = round.protocol.experts
            before = self._members[: self._members.index(member)]
            name = names[min(sum(other.size or 1 for other in before), len(names) - 1)]
            raise PlayerError(f"Expert {name}", round.number, raised(error)) from error


def as_advice(move: Advice | ArrayLike | None, space: Space) -> Advice:
    """Whatever an expert returned, with one row for each expert."""
    if move is None:
        return Advice(np.full((1, *space.advice_shape), np.nan))
    advice = move if isinstance(move, Advice) else Advice(move)
    if advice.forecasts.shape != space.advice_shape:
        return advice
    return attrs.evolve(advice, forecasts=advice.forecasts[None])


def together(parts: Sequence[Advice]) -> Advice:
    """The parts' advice side by side."""

    def column(field: str, default: float | None) -> Any:
        values = [getattr(part, field) for part in parts]
        if all(value is None for value in values):
            return None
        joined: list[object] = []
        for part, value in zip(parts, values, strict=True):
            joined.extend([default] * len(part.forecasts) if value is None else value)
        return joined

    def answer(part: Advice, forecast: Forecast) -> Advice:
        answered = attrs.evolve(part, confidence=None).at(forecast)  # that one is announced below
        return Advice(answered.forecasts.reshape(part.forecasts.shape), answered.confidence)

    def react(forecast: Forecast) -> Advice:
        return together([answer(part, forecast) for part in parts])

    return Advice(
        np.concatenate([part.forecasts for part in parts]),
        column("confidence", 1.0),
        column("losses", None),
        column("etas", np.nan),
        react if any(part.react for part in parts) else None,
        [name for part in parts for name in part.joining],
    )
