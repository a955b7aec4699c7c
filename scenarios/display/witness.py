"""The section that shows a witness round by round."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from protocols import Advice
from scenarios.display.markup import ReportSection, exact, render
from scenarios.results.result import Result

_MOST_ROWS, _MOST_EXPERTS = 400, 8


class _Row(NamedTuple):
    number: int
    said: list[str]
    forecast: str
    outcome: object = ""
    regret: str = ""
    bound: str = ""
    held: bool = False
    signal: str | None = None


def _has_witness(result: Result) -> bool:
    if not result.status:  # most reports are spared the import, which brings mpmath
        return False
    from scenarios.stressing.verdict import Verdict

    return isinstance(result, Verdict)


def _witness(result: Result) -> str:
    """The game round by round; a very long one by its beginning and its end."""
    from scenarios.stressing.verdict import Verdict

    rows = list(_rows(result))
    skipped, half = max(len(rows) - _MOST_ROWS, 0), _MOST_ROWS // 2
    rows = rows[:half] + rows[half + skipped :]
    if isinstance(result, Verdict) and result.unanswered is not None:
        rows.append(_Row(result.game.round.number, _all_said(result.unanswered), "failed"))
    experts = result.protocol.experts[:_MOST_EXPERTS]
    signals = any(row.signal is not None for row in rows)
    return render("witness.html", experts=experts, rows=rows, skipped=skipped, signals=signals)


def _rows(result: Result) -> Iterator[_Row]:
    for moves, _, game in result.transcript.replayed():
        if moves.advice is None:
            continue
        ledger, outcome = game.ledger, moves.outcome
        worst = int(ledger.standing[: len(ledger.bound)].argmax())
        if isinstance(outcome, dict):
            outcome = "; ".join(f"round {k}: {exact(v)}" for k, v in outcome.items()) or "withheld"
        else:
            outcome = exact(outcome)
        yield _Row(
            number=game.round.number - 1,
            said=_all_said(moves.advice),
            forecast=exact(moves.forecast),
            outcome=outcome,
            regret=f"{ledger.regret[worst]:.10g}",
            bound=f"{ledger.bound[worst]:.10g}",
            held=ledger.held,
            signal=None if moves.signal is None else str(moves.signal),
        )


def _all_said(advice: Advice) -> list[str]:
    return [_said(advice, at) for at in range(min(len(advice.forecasts), _MOST_EXPERTS))]


def _said(advice: Advice, at: int) -> str:
    if np.isnan(advice.forecasts[at]).all():
        return "asleep"
    extras = {"confidence": advice.confidence, "loss": advice.losses, "η": advice.etas}
    told = [
        f"{name} {each[at]}"
        for name, each in extras.items()
        if each is not None and each[at] == each[at] and each[at] is not None
    ]
    forecast = exact(advice.forecasts[at])
    return f"{forecast} ({', '.join(told)})" if told else forecast


WITNESS = ReportSection("The witness, round by round", _has_witness, _witness)
