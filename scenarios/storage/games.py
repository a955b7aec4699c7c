"""Moves as JSON, with a user's own losses named so that they can be loaded again."""

from typing import Any

import attrs

from protocols import Advice, Loss, Moves, as_loss
from protocols.core.signals import frozen, restored_signal, saved_signal
from scenarios.scenario.describing import describe_loss
from scenarios.scenario.sections import Section


def dump_advice(advice: Advice) -> dict[str, Any]:
    if advice.losses is None:
        return advice.saved()
    losses = [loss if loss is None else describe_loss(as_loss(loss)) for loss in advice.losses]
    return advice.saved() | {"losses": losses}


def load_advice(entry: Section) -> Advice:
    losses, joining = entry.get("losses", list[Loss | None]), entry.get("joining", list[str], ())
    return attrs.evolve(Advice.restored(entry.values), losses=losses, joining=joining)


def dump_moves(moves: Moves) -> dict[str, Any]:
    made = {} if moves.advice is None else dump_advice(moves.advice) | {"forecast": moves.forecast}
    shown = {} if moves.signal is None else {"signal": saved_signal(frozen(moves.signal))}
    return shown | made | {"outcome": moves.outcome}


def load_moves(entry: Section) -> Moves:
    outcome = entry.values["outcome"]
    if isinstance(outcome, dict):
        outcome = {int(number): value for number, value in outcome.items()}
    if "advice" not in entry.values:
        return Moves(None, None, outcome)
    signal = frozen(restored_signal(entry.values.get("signal")))
    return Moves(load_advice(entry), entry.values["forecast"], outcome, signal)
