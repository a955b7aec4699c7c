"""The regret under a proper loss that is named after the game, and the bound for it."""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from protocols import Game, InputError, Ledger, Loss, Protocol
from protocols.core.numerics import INF, TINY, Array, padded
from protocols.losses.approximation import Approximation, approximate
from protocols.spaces import BINARY
from scenarios.results.recorder import Recorder
from scenarios.results.trace import settled


@attrs.frozen
class Implied:
    """How Learner has done against one expert under a loss that need not have been in the game.

    `regret_under` returns these, and has an example.

    Attributes:
        expert: The expert's name.
        loss: The name of the loss.
        regret: The regret, as the ledger would have it. Without the rounds, as after a saved state,
            it is known only to within `regret_error`, and is None if that is infinite.
        regret_error: The most by which `regret` can be wrong.
        bound: What the game's guarantees imply, which is `steady` plus `approximation`.
        steady: The part of the bound that comes from those guarantees' bounds.
        approximation: The part that grows with the rounds. It is 0 if the loss is a sum of the
            game's losses with positive coefficients.
    """

    expert: str
    loss: str
    regret: float | None
    regret_error: float
    bound: float
    steady: float
    approximation: float


def implied(game: Game, loss: Loss, recorder: Recorder | None) -> tuple[Implied, ...]:
    """For each expert of a game, under a proper loss. The recorder may hold all the rounds."""
    ledger, protocol = game.ledger, _comparable(game.protocol)
    loss = proper(loss)  # after the game's check, as no other loss would mend that
    scored = None
    if recorder is not None and recorder.rows and not recorder.start.ledger.rounds:
        scored = _scored(loss, recorder, ledger)
    books = _Books(
        ledger.regret,
        ledger.bound,
        ledger.statistics.sums.value[0] / protocol.panel.eta,
        _weight(ledger),
    )
    return tuple(
        _implied(
            protocol.experts[expert],
            loss,
            approximate(loss, parts),
            books.of(rows),
            None if scored is None else _Scored(*scored[:, expert].tolist()),
        )
        for expert, rows, parts in _by_expert(protocol)
    )


class _Books(NamedTuple):
    """The ledger's figures for some rows, and the total weight of the rounds."""

    regret: Array
    bound: Array
    learner_loss: Array
    weight: float

    def of(self, rows: list[int]) -> "_Books":
        return _Books(self.regret[rows], self.bound[rows], self.learner_loss[rows], self.weight)


class _Scored(NamedTuple):
    """Against one expert, from the rounds themselves, each weighted as in the ledger."""

    regret: float
    learner_loss: float
    zeros: float
    ones: float


def _implied(
    expert: str, loss: Loss, fit: Approximation, books: _Books, scored: _Scored | None
) -> Implied:
    used = fit.coefficients > 0

    def combined(figures: Array) -> float:
        return float(fit.coefficients[used] @ figures[used])

    steady = combined(books.bound)
    approximation = books.weight * fit.error if books.weight else 0.0
    if scored is None:
        regret = combined(books.regret) if approximation < INF else None
        error = approximation
    else:
        regret, error = scored.regret, 0.0
        if approximation == INF and scored.learner_loss < INF:
            # The loss is unbounded, so only Learner's own forecasts limit his remainder.
            least = scored.zeros * fit.lowest[0] + scored.ones * fit.lowest[1]
            approximation = float(scored.learner_loss - combined(books.learner_loss) - least)
    bound = steady + approximation
    return Implied(expert, loss.name, regret, error, bound, steady, approximation)


def proper(loss: Loss) -> Loss:
    """The loss, unless it is not proper. It need not be continuous: one threshold will do."""
    if loss.members:
        raise InputError(f"name single losses here: those of {loss} are among a game's guarantees")
    loss = loss.on_space(BINARY)
    if not (loss.proper or (not loss.known and loss.analysis.improper is None)):
        raise InputError(
            f"{loss} loss is not proper, so forecasts that are probabilities promise nothing "
            f"under it; for its proper form, ask for proper({loss})"
        )
    return loss


def _comparable(protocol: Protocol) -> Protocol:
    if protocol.space != BINARY:
        raise InputError("only a game with the outcomes 0 and 1 implies bounds for other losses")
    if protocol.opens_later or type(protocol).evaluate is not Protocol.evaluate:
        raise InputError(
            "this protocol's guarantees imply none for other losses: each must compare Learner "
            "with an expert's own forecasts, under a fixed loss, in all of the expert's rounds"
        )
    return protocol


def _by_expert(protocol: Protocol) -> Iterator[tuple[int, list[int], tuple[Loss, ...]]]:
    """Each expert's rows of the panel, and their losses."""
    panel = protocol.panel
    rows: list[list[int]] = [[] for _ in protocol.experts]
    for row, expert in enumerate(panel.expert.tolist()):
        rows[expert].append(row)
    for expert, own in enumerate(rows):
        yield expert, own, tuple(filter(None, [panel.losses[at] for at in panel.loss[own]]))


def _weight(ledger: Ledger) -> float:
    """The number of rounds, or the most that they can weigh under a discount."""
    if ledger.discount == 1:
        return ledger.rounds
    return float(-np.expm1(ledger.rounds * np.log(ledger.discount)) / (1 - ledger.discount))


def _scored(loss: Loss, recorder: Recorder, ledger: Ledger) -> Array:
    """The fields of `_Scored` × experts."""
    totals = np.zeros((len(_Scored._fields), len(ledger.panel.experts)))
    ahead_for_good = np.zeros(totals.shape[1], bool)
    for piece in settled(recorder.rows):
        weights = piece.discounts(ledger.discount, ledger.statistics.latest)[:, None]
        confidence = np.ones_like(piece.advice) if piece.confidence is None else piece.confidence
        weights = np.where(confidence > 0, np.maximum(weights * confidence, TINY), 0.0)
        outcomes = np.broadcast_to(piece.outcomes[:, None], weights.shape)
        theirs = loss.each(piece.advice.ravel(), outcomes.ravel()).reshape(weights.shape)
        own = np.where(weights > 0, loss.each(piece.forecasts, piece.outcomes)[:, None], 0.0)
        regret = np.zeros_like(weights)
        np.subtract(own, theirs, out=regret, where=(own != theirs) & (weights > 0))
        ahead_for_good |= padded((regret == -INF).any(axis=0), totals.shape[1])
        regret[regret == -INF] = 0.0
        sums = (weights * np.array([regret, own, 1 - outcomes, outcomes])).sum(axis=1)
        totals += padded(sums, totals.shape[1])
    totals[0, ahead_for_good] = -INF
    return totals
