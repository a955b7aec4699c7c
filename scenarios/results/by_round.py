"""The referee's books after every round, as the columns of a table."""

import numpy as np
from numpy.typing import NDArray

from protocols import Transcript
from protocols.core.numerics import Array


def history(transcript: Transcript) -> dict[str, NDArray[np.generic]]:
    """A row for each guarantee after each entry that settles a round. The moves are scored anew."""
    panel, rounds = transcript.start.protocol.panel, []
    regrets: list[Array] = []
    bounds: list[Array] = []
    weights: list[Array] = []
    for _, settled, game in transcript.replayed():
        if settled:
            ledger, panel = game.ledger, game.protocol.panel
            rounds.append(ledger.rounds)
            regrets.append(ledger.regret)
            bounds.append(ledger.bound)
            weights.append(shares(ledger.log_weights))
    sizes = [len(each) for each in regrets]
    rows = np.concatenate([np.arange(size) for size in [0, *sizes]])
    losses = np.array([criterion.loss_name for criterion in panel.criteria])
    return {
        "round": np.repeat(np.array(rounds, dtype=int), sizes),
        "expert": np.array(panel.experts)[panel.expert[rows]],
        "loss": losses[panel.criterion[rows]],
        "label": panel.label[rows],
        "regret": np.concatenate([[], *regrets]),
        "bound": np.concatenate([[], *bounds]),
        "weight": np.concatenate([[], *weights]),
    }


def shares(log_weights: Array) -> Array:
    """Weights that sum to 1 along the last axis. Infinite ones count as equal."""
    finite = np.clip(log_weights, -1e300, 1e300)
    weights = np.exp(finite - finite.max(axis=-1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))
