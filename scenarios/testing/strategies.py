"""Hypothesis strategies. They need the extra `expert-evaluators[testing]`."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from players.adversaries.methods.edges import EDGES
from players.adversaries.search import losses_on_offer
from protocols import Advice, Loss, Protocol, Space
from protocols.core.numerics import Forecast, Outcome
from protocols.core.signals import ANY_SIGNAL, Signal
from protocols.losses.named import LossLike
from protocols.spaces import Interval, Probabilities

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

T = TypeVar("T")


def forecasts() -> "SearchStrategy[float]":
    """A Hypothesis strategy for probabilities, with plenty at and next to 0 and 1.

    Examples:
        >>> from hypothesis import given
        >>> from scenarios import Forecaster, testing
        >>> @given(testing.forecasts())
        ... def test_a_lone_expert_is_repeated(advice):
        ...     assert abs(Forecaster(1).predict([advice]) - advice) < 1e-9
    """
    from hypothesis import strategies as st

    return st.floats(0, 1) | st.sampled_from(EDGES) | st.integers(1, 99).map(lambda n: n / 100)


def games(
    protocol: Protocol, max_rounds: int = 30, losses: Sequence[LossLike] = (), plain: bool = False
) -> "SearchStrategy[list[tuple[Any, ...]]]":
    """A Hypothesis strategy for legal games, each a list of (advice, outcome).

    Give the moves to `Match.offer` and `reveal`. The games use sleep, confidence and late outcomes
    where the protocol has them. Stretches of equal rounds are common, since most faults need a lead
    to build up. If the protocol says which signals are legal, each entry is (advice, outcome,
    signal).

    Args:
        protocol: The protocol in which the moves are legal.
        max_rounds: The most rounds that a game may have.
        losses: The losses among which expert evaluators choose, in a protocol that has them.
        plain: Whether to leave out what a plain class cannot see: confidences, and the evaluators'
            own losses.

    Examples:
        >>> from hypothesis import given
        >>> from protocols import Standard
        >>> from scenarios import testing
        >>> @given(testing.games(Standard(2, "log"), max_rounds=5))
        ... def test_games_are_short(game): assert len(game) <= 5
    """
    from hypothesis import strategies as st

    shown: SearchStrategy[tuple[Signal, ...]] = st.just(())
    if protocol.signals is not ANY_SIGNAL:
        shown = st.tuples(_among(protocol.signals.choices, protocol.signals.draw))
    advice = _pool_advice(protocol, losses, plain)
    length = st.just(1) | st.integers(1, max_rounds)
    delay = st.integers(0, 4 if protocol.late else 0)
    stretch = st.builds(_EqualRounds, advice, _outcomes(protocol.space), shown, delay, length)

    def unrolled(stretches: list[_EqualRounds]) -> list[tuple[Any, ...]]:
        rounds = [each for each in stretches for _ in range(each.length)][:max_rounds]
        if not protocol.late:
            return [(round.advice, round.outcome, *round.shown) for round in rounds]
        due: list[dict[int, Outcome]] = [{} for _ in rounds]
        for at, round in enumerate(rounds):
            due[min(at + round.delay, len(rounds) - 1)][at + 1] = round.outcome
        return [(round.advice, now, *round.shown) for round, now in zip(rounds, due, strict=True)]

    return st.lists(stretch, min_size=1, max_size=max_rounds).map(unrolled)


class _EqualRounds(NamedTuple):
    advice: Advice
    outcome: Outcome
    shown: tuple[Signal, ...]  # the signal, or nothing
    delay: int
    length: int


def _pool_advice(
    protocol: Protocol, losses: Sequence[LossLike], plain: bool
) -> "SearchStrategy[Advice]":
    from hypothesis import strategies as st

    def for_each_expert(strategy: "SearchStrategy[T]") -> "SearchStrategy[list[T]]":
        count = len(protocol.experts)
        return st.lists(strategy, min_size=count, max_size=count)

    forecast = _expert_advice(protocol.space)
    if protocol.sleep:
        asleep = st.just(np.full(protocol.space.advice_shape, math.nan))
        forecast = st.one_of(forecast, forecast, forecast, asleep)
    confidence: SearchStrategy[list[float] | None] = st.none()
    if protocol.sleep and not plain:
        confidence = st.none() | for_each_expert(st.integers(0, 8).map(lambda n: n / 8))
    offered = [] if plain else losses_on_offer(protocol, losses)
    if not offered:
        return st.builds(Advice, for_each_expert(forecast), confidence)
    own = for_each_expert(st.tuples(st.sampled_from(offered), st.sampled_from([1, 0.5, 0.01])))
    return st.builds(_with_own_losses, for_each_expert(forecast), confidence, own)


def _with_own_losses(
    said: list[Forecast], confidence: list[float] | None, own: list[tuple[Loss, float]]
) -> Advice:
    """`own` has each expert's loss, and the part of its largest η that he announces."""
    etas = [part * min(loss.max_eta, 1e3) for loss, part in own]
    return Advice(said, confidence, [loss for loss, _ in own], etas)


def _expert_advice(space: Space) -> "SearchStrategy[Forecast]":
    from hypothesis import strategies as st

    if not isinstance(space, Probabilities):
        return _among((), space.draw_advice)
    if not space.shape:
        return forecasts().map(lambda p: space.from_probabilities(np.array([1 - p, p])))
    weights = st.lists(forecasts(), min_size=space.shape[0], max_size=space.shape[0])
    return weights.filter(any).map(lambda p: np.divide(p, sum(p)))


def _outcomes(space: Space) -> "SearchStrategy[Outcome]":
    from hypothesis import strategies as st

    if space.finite:
        return st.sampled_from(space.corners)
    if isinstance(space, Interval):
        return st.sampled_from(space.corners) | st.floats(*space.corners)
    return _among(space.corners, space.draw_outcome)


def _among(choices: Sequence[T], draw: Callable[[np.random.Generator], T]) -> "SearchStrategy[T]":
    from hypothesis import strategies as st

    drawn = st.integers(0, 2**32).map(lambda seed: draw(np.random.default_rng(seed)))
    return st.sampled_from(list(choices)) | drawn if len(choices) else drawn
