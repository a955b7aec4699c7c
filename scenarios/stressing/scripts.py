"""Edits of a script: the signals, advice and outcomes of a game, for any Learner to answer."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from protocols import Advice, Moves
from protocols.core.numerics import Array, Outcome

Script: TypeAlias = Sequence[Moves]
Change: TypeAlias = Callable[[float], float]


def _text(moves: Moves) -> str:
    advice = moves.advice and moves.advice.forecasts.tolist()
    return str((moves.signal, advice, [np.asarray(each).tolist() for each in _outcomes(moves)]))


def size(script: Script) -> tuple[int, int]:
    """Its rounds, and how long it is to write down."""
    return len(script), sum(len(_text(each)) for each in script)


def is_uniform(script: Script) -> bool:
    """Whether all of its rounds are alike."""
    return all(_text(each) == _text(script[0]) for each in script[1:])


def without(script: Script, start: int, stop: int) -> Script:
    """The script less some rounds, with late outcomes renumbered."""
    stop = min(stop, len(script))

    def renumbered(moves: Moves) -> Moves:
        if not isinstance(moves.outcome, dict):
            return moves
        outcome = {
            number - (stop - start if number > stop else 0): value
            for number, value in moves.outcome.items()
            if not start < number <= stop
        }
        return attrs.evolve(moves, outcome=outcome)

    return [*script[:start], *map(renumbered, script[stop:])]


def of_experts(script: Script, kept: Sequence[int]) -> Script:
    """The script for the experts of these indices alone."""

    def part(advice: Advice) -> Advice:
        confidence = None if advice.confidence is None else advice.confidence[list(kept)]
        etas = None if advice.etas is None else advice.etas[list(kept)]
        losses = advice.losses and [advice.losses[at] for at in kept]
        return Advice(advice.forecasts[list(kept)], confidence, losses, etas)

    return [attrs.evolve(each, advice=each.advice and part(each.advice)) for each in script]


def advised_values(script: Script) -> list[float]:
    """The different numbers in the advice, in order."""
    return _distinct(each.advice.forecasts for each in script if each.advice)


def outcome_values(script: Script) -> list[float]:
    """The different numbers in the outcomes, in order."""
    return _distinct(outcome for each in script for outcome in _outcomes(each))


def with_advice(script: Script, change: Change) -> Script:
    """The script with each number in the advice changed. What summed to 1 still does."""

    def edited(advice: Advice) -> Advice:
        forecasts = _changed(advice.forecasts, change)
        if forecasts.ndim == 2:
            whole = np.flatnonzero(np.abs(advice.forecasts.sum(axis=1) - 1) < 1e-9)
            largest, over = forecasts[whole].argmax(axis=1), forecasts[whole].sum(axis=1) - 1
            forecasts[whole, largest] = np.round(forecasts[whole, largest] - over, 15)
        return attrs.evolve(advice, forecasts=forecasts)

    return [attrs.evolve(each, advice=each.advice and edited(each.advice)) for each in script]


def with_outcomes(script: Script, change: Change) -> Script:
    """The script with each number in the outcomes changed."""

    def edited(outcome: Outcome) -> Outcome:
        if isinstance(outcome, dict):
            return {number: edited(each) for number, each in outcome.items()}
        if outcome is None:
            return None
        return _changed(outcome, change) if np.ndim(outcome) else change(outcome)

    return [attrs.evolve(each, outcome=edited(each.outcome)) for each in script]


def _outcomes(moves: Moves) -> list[Outcome]:
    if isinstance(moves.outcome, dict):
        return list(moves.outcome.values())
    return [] if moves.outcome is None else [moves.outcome]


def _distinct(arrays: Iterable[ArrayLike]) -> list[float]:
    values = np.unique(np.concatenate([np.zeros(0), *map(np.ravel, arrays)]))
    return [float(value) for value in values[~np.isnan(values)]]


def _changed(array: Array, change: Change) -> Array:
    return np.reshape([change(value) for value in array.ravel().tolist()], array.shape)
