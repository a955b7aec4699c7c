"""Whether an η suits a loss and whether losses suit each other; if not, a counter-example."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np

from protocols.core.errors import InputError
from protocols.core.numerics import EPSILON, INF, Array
from protocols.losses.analysis import direction, dominated, expected, size
from protocols.losses.group_bets import stake
from protocols.losses.scoring import Scoring
from protocols.spaces import BINARY, probabilistic

_STATED = "; with a stated `bound`, any loss is accepted"
_UNCHECKED = "; say `unchecked` to play all the same"


def checked_eta(loss: Scoring, eta: float | None, unchecked: bool = False) -> float:
    """The learning rate to use: `eta` if the loss allows it, and by default the largest."""
    if eta is not None and not 1e-250 < eta < 1e250:
        raise InputError(f"η must be a positive number, not {eta}")
    if eta is None:
        eta = loss.max_eta if 0 < loss.max_eta < INF else 1.0
    if unchecked or allows(loss, eta):
        return float(eta)
    if not loss.known and loss.analysis.faults:
        raise InputError(f"the loss {loss} is not usable: {loss.analysis}{_STATED}{_UNCHECKED}")
    if loss.max_eta:
        fact = f"is mixable only up to η = {loss.max_eta:.7g}"
        remedy = _UNCHECKED
    elif loss.space == BINARY:
        fact = "is not mixable"
        remedy = _STATED + _UNCHECKED
    else:
        raise InputError(
            f"{loss} loss has no bound on these outcomes: classes take log and square loss, a "
            "range takes square loss, and real numbers take square, absolute, percentage or "
            f"pinball loss{_STATED}"
        )
    raise InputError(f"{loss} loss {fact}: at η = {eta:.7g}, {_unmixed(loss, eta)}{remedy}")


def allows(loss: Scoring, eta: float) -> bool:
    """Whether the loss is η-mixable."""
    return eta <= loss.max_eta * (1 + 4 * EPSILON) or (
        not loss.known and eta <= loss.analysis.limit
    )


def _unmixed(loss: Scoring, eta: float) -> str:
    """Two experts against whom no forecast keeps Sceptic's capital from growing."""
    space = probabilistic(loss.space)
    hardest = loss.analysis.hardest if space == BINARY else 0.5
    spreads = min(hardest, 1 - hardest) * np.geomspace(1e-3, 0.9, 13)
    pairs = [*combinations([0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0], 2)]
    pairs += [(hardest - spread, hardest + spread) for spread in spreads]

    def advice(pair: tuple[float, float]) -> Array:
        probabilities = np.zeros((len(space.corners), 2))
        probabilities[1] = [float(f"{p:.4g}") if p < 0.99 else p for p in pair]
        probabilities[0] = 1 - probabilities[1]
        return np.asarray(space.from_probabilities(probabilities))

    def gain(pair: tuple[float, float]) -> float:
        bet = stake(loss, eta, np.zeros(2), advice(pair))[1]
        return max(bet.log_returns(space.balance(bet)))

    worst = max(pairs, key=gain)
    first, second = advice(worst).tolist()
    growth = math.expm1(min(gain(worst), 690.0))
    if growth <= 0:
        return f"it fails near the forecast {hardest:.4g}, by too little to show in one round"
    return (
        f"against two equally trusted experts who say {first} and {second}, every forecast lets "
        f"Sceptic's capital grow by a share of {growth:.3g} or more on some outcome"
    )


@lru_cache(maxsize=256)
def common_scale(losses: tuple[Scoring, ...], unchecked: bool) -> Scoring | None:
    """The improper loss whose reparameterisation α serves them all; None if all are proper."""
    improper = next((loss for loss in losses if not loss.proper), None)
    if improper is None or unchecked:
        return improper
    if not direction(improper) or dominated(improper) is not None:
        raise InputError(
            f"{improper} loss cannot be reparameterised: as the forecast rises, the loss on one "
            f"outcome must never fall and on the other never rise{_UNCHECKED}"
        )
    _check_shared(improper, losses)
    return improper


def _check_shared(improper: Scoring, losses: Sequence[Scoring]) -> None:
    truth = np.linspace(0.05, 0.95, 19)
    shared = improper.prediction(truth)
    for loss in losses:
        own = loss.prediction(truth)
        waste = expected(loss.at_corners(shared), truth) - expected(loss.at_corners(own), truth)
        at = int(waste.argmax())
        if waste[at] > 1e-12 * size(loss):
            raise InputError(
                f"{improper} loss and {loss} loss share no reparameterisation, so regret can grow "
                f"linearly: when 1 has probability {truth[at]:.2f}, the best forecast is "
                f"{shared[at]:.4g} under the first and {own[at]:.4g} under the second{_UNCHECKED}"
            )
