"""A finding made as small and as round as it will go."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import attrs
import numpy as np

from players.adversaries.arena import Budget, Finding, Target
from protocols import Advice, InputError, Moves, PlayerError
from protocols.numerics import tolerance
from scenarios.files.describing import among

Script = Sequence[Moves]


class Shrinker:
    """Tries simpler games on a fresh Learner, and keeps each that goes wrong in the same way."""

    def __init__(self, target: Target, finding: Finding, budget: Budget) -> None:
        self.target, self.finding, self._budget = target, finding, budget

    def shrink(self) -> None:
        passes: list[Callable[[], None]] = [self._drop_rounds]
        if self.target.experts is None:
            passes = [self._drop_experts, self._repeat_one, self._round, *passes, self._retune]
        with self._budget.allowing(math.inf):
            sizes: list[tuple[int, int]] = []
            while (size := self._size()) not in sizes:
                sizes.append(size)
                for each in passes:
                    each()

    def _size(self) -> tuple[int, int]:
        text = "".join(
            str(each.advice.forecasts.tolist()) for each in self._script() if each.advice
        )
        return len(self.finding.moves), len(text)

    def _script(self) -> list[Moves]:
        last = self.finding.unanswered
        return [*self.finding.moves, *([Moves(last, None, None)] if last else [])]

    def _try(self, script: Script, target: Target | None = None, most: float = math.inf) -> bool:
        """Play the script, and adopt it if it goes wrong within `most` rounds."""
        target = target or self.target
        try:
            found = self._play(script, target)
        except InputError:  # this Learner refuses the smaller protocol
            return False
        if found is None or len(found.moves) > most or _fault(found) != _fault(self.finding):
            return False
        self.target, self.finding = target, found
        return True

    def _play(self, script: Script, target: Target) -> Finding | None:
        played: list[Moves] = []
        match = None
        try:
            match = target.new_match()
            for moves in script:
                self._budget.used += 1
                self._budget.check()
                forecast = match.offer(None if target.experts else moves.advice)
                if moves.outcome is None:
                    return None
                played.append(Moves(match.round.advice, forecast, moves.outcome))
                match.reveal(moves.outcome)
                ledger = match.game.ledger
                if ledger.excess > 2 * tolerance(ledger.rounds):  # with room for the certificate
                    return Finding(played)
        except PlayerError as error:
            return Finding(played, error, match.round.advice if match else None)
        return None

    def _drop_rounds(self) -> None:
        size = max(len(self._script()) // 2, 1)
        while size:
            start = 0
            while start < len(script := self._script()):
                if not self._try(_without(script, start, start + size)):
                    start += size
                    # Within a stretch of equal rounds, every choice gives the same game.
                    while script[start : start + size] and _uniform(
                        script[start - size : start + size]
                    ):
                        start += size
            size //= 2

    def _drop_experts(self) -> None:
        names, script = self.target.protocol.experts, self._script()
        every = range(len(names))
        choices: list[Any] = [*combinations(every[:5], 2), *[(0, each) for each in every[5:][-2:]]]
        choices += [every[: len(names) // 2], *(np.delete(every, each) for each in every[:20])]
        for kept in choices if len(names) > 2 and not self.target.protocol.newcomers else ():
            protocol = among(self.target.protocol, [names[each] for each in kept])
            if protocol and len(kept) >= 2:
                smaller = _edited(script, partial(_part, kept=list(kept)))
                if self._try(smaller, attrs.evolve(self.target, protocol=protocol)):
                    self._drop_experts()
                    return

    def _repeat_one(self) -> None:
        """See whether one piece of advice, repeated, does as well as all of them."""
        script = self._script()
        for chosen in () if _uniform(script, False) else (script[0], script[-1]):
            if self._try([attrs.evolve(each, advice=chosen.advice) for each in script]):
                return

    def _values(self) -> list[float]:
        forecasts = [each.advice.forecasts.ravel() for each in self._script() if each.advice]
        values = np.unique(np.concatenate([np.zeros(0), *forecasts]))
        return [float(value) for value in values[~np.isnan(values)]]

    def _with(self, script: Script, change: Callable[[float], float]) -> Script:
        def edit(advice: Advice) -> Advice:
            changed = [change(value) for value in advice.forecasts.ravel().tolist()]
            forecasts = np.reshape(changed, advice.forecasts.shape)
            if forecasts.ndim == 2:  # the last class takes what rounding leaves
                forecasts[:, -1] = np.round(1 - forecasts[:, :-1].sum(axis=1), 15)
            return attrs.evolve(advice, forecasts=forecasts)

        return _edited(script, edit)

    def _round(self) -> None:
        for digits in (1, 2, 3, 4, 6):
            if all(_rounded(value, digits) == value for value in self._values()):
                return
            if self._try(self._with(self._script(), partial(_rounded, digits=digits))):
                return
        for value in self._values()[:20]:
            for digits in (1, 2, 4):
                if _rounded(value, digits) == value or self._swap({value: _rounded(value, digits)}):
                    break

    def _swap(self, new: dict[float, float], most: float = math.inf) -> bool:
        return self._try(self._with(self._script(), lambda x: new.get(x, x)), most=most)

    def _retune(self) -> None:
        """Move the forecasts by round steps, as long as that ends the game sooner."""
        for step in (0.1, 0.03, 0.01):
            while len(values := self._values()) <= 6 and any(
                self._swap(new, len(self.finding.moves) - 1) for new in _nudges(values, step)
            ):
                pass


def _nudges(values: list[float], step: float) -> Iterator[dict[float, float]]:
    middle = (values[0] + values[-1]) / 2 if values else 0.0
    for move in (step, -step):
        yield {value: round(value + math.copysign(1, value - middle) * move, 2) for value in values}
        yield {value: round(value + move, 2) for value in values}
        yield from ({value: round(value + move, 2)} for value in values)


def _rounded(value: float, digits: int) -> float:
    """So many significant digits of the distance from 0, or from 1 if that is nearer."""
    if 0.9 < value < 1:
        distance = float(f"{1 - value:.{digits}g}")
        return round(1 - distance, 15) if distance > 1e-14 else value
    return float(f"{value:.{digits}g}")


def _fault(finding: Finding) -> Any:
    failure = finding.failure
    return failure and (failure.player, type(failure), failure.cause.split(":")[0][:20])


def _uniform(script: Script, outcomes: bool = True) -> bool:
    keys = {
        (each.advice and each.advice.forecasts.tobytes(), outcomes and str(each.outcome))
        for each in script
    }
    return len(keys) <= 1


def _edited(script: Script, edit: Callable[[Advice], Any]) -> Script:
    return [attrs.evolve(each, advice=each.advice and edit(each.advice)) for each in script]


def _part(advice: Advice, kept: list[int]) -> Advice:
    columns = advice.forecasts, advice.confidence, advice.losses, advice.etas
    return Advice(*(None if each is None else [each[at] for at in kept] for each in columns))  # type: ignore[arg-type]


def _without(script: Script, start: int, stop: int) -> Script:
    """The script less some rounds, with late outcomes renumbered."""
    stop = min(stop, len(script))

    def renumbered(moves: Moves) -> Moves:
        if not isinstance(moves.outcome, dict):
            return moves
        outcome = {
            number - (stop - start) * (number > stop): value
            for number, value in moves.outcome.items()
            if not start < number <= stop
        }
        return attrs.evolve(moves, outcome=outcome)

    return [*script[:start], *map(renumbered, script[stop:])]
