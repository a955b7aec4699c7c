"""Sceptic set on somebody else's forecasts: his capital is anytime-valid evidence against them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from players import Match, sceptics
from players.sceptics.calibration import Surprise
from protocols import InputError, Learner, Round, Sceptic
from protocols.core.errors import counted, suggest
from protocols.core.numerics import INF, Array, Forecast
from protocols.losses.named import LossLike
from scenarios.combining.forecaster import set_up
from scenarios.combining.sources import as_table, layout_of, or_columns
from scenarios.display.wording import figure
from scenarios.options import GameOptions, Source, check_keywords, check_suitable
from scenarios.results.recorder import Progress, Recorder, moves_of
from scenarios.results.result import Result
from scenarios.storage.files import SUMMARY_VERSION, plain
from scenarios.storage.output_folder import Output
from scenarios.tables import Layout, Table
from scenarios.tables.layout import canonical_name
from scenarios.tables.quoting import plain as plain_name

_ON_SURPRISE = 0.1  # a surprise pays so much that this share of the capital is enough
_FINDINGS = {
    "calibration": "is miscalibrated",
    "others": "is beaten by the others",
    "surprise": "is too sure that things will not happen",
    "impossible": "gave probability 0 to what happened",
}


class Audit(Result):
    """The evidence against a forecaster.

    `audit` returns it. It is a `Result` with these further attributes.

    Attributes:
        log_evidence: The logarithm of the most that Sceptic ever had, starting from 1.
        p_value: One over the most that he ever had. It stays valid however often you look at it
            (Ville's inequality).
        alpha: The level of the test.
        rejected: Whether the p-value reached `alpha`.

    Examples:
        >>> from scenarios import audit
        >>> evidence = audit([[0.5, 0.9]] * 10, [0, 1] * 5, forecast=0)
        >>> evidence.rejected, evidence.p_value > 0.05
        (False, True)
    """

    tabulated = False
    alpha = 0.05
    log_evidence = 0.0
    finding: str | None = None

    @property
    def p_value(self) -> float:
        return math.exp(-self.log_evidence)

    @property
    def rejected(self) -> bool:
        return self.p_value <= self.alpha

    def summary(self) -> dict[str, Any]:
        names = "rounds", "rejected", "alpha", "p_value", "log_evidence"
        facts = {name: getattr(self, name) for name in names} | self.facts | {"notes": self.notes}
        return {"version": SUMMARY_VERSION} | dict(plain(facts))

    @property
    def status(self) -> int:
        return 1 if self.rejected else 0

    def in_words(self) -> list[str]:
        facts = self.facts
        level = f"at level {self.alpha:g}"
        huge = 20 < self.log_evidence < INF
        grown = f"e^{self.log_evidence:,.1f}" if huge else figure(math.exp(self.log_evidence))
        parts = ", ".join(
            f"{figure(value)} on {name}" for name, value in facts["log_capital"].items()
        )
        details = [
            f"Betting against it over {counted(self.rounds, 'round')}, Sceptic turned 1 into "
            f"{grown} at best: a p-value of {self.p_value:.3g}.",
            f"The logarithm of his final capital from each bet: {parts}.",
        ]
        if not self.rejected:
            caution = "That does not show that the forecasts are right."
            return [f"There is no evidence against {facts['forecast']} {level}.", *details, caution]
        finding = f"{facts['forecast']} {self.finding}"
        return [f"Rejected {level} in row {facts['rejected_at']}: {finding}.", *details]


def audit(
    advice: Any,
    outcomes: Any,
    forecast: str | int,
    losses: Sequence[LossLike] | None = None,
    *,
    alpha: float = 0.05,
    **options: Any,
) -> Audit:
    """Test whether one column is miscalibrated, too sure, or beaten by the others.

    If its forecasts are the true probabilities, given the past and the others' forecasts, it is
    rejected with probability `alpha` at most. That needs a row for each event: if there are
    several, name the event's columns in `one_per`.

    Args:
        advice: The forecasts, as for [`combine`][scenarios.combine].
        outcomes: An outcome for each round, or the name of their column.
        forecast: The name or the index of the column that is tested.
        losses: The losses under which the other columns may beat it. By default they are those of
            `combine`.
        alpha: The level of the test.
        **options: How a table is laid out, as for `combine`.

    Returns:
        The evidence against the column.

    Examples:
        >>> from scenarios import audit
        >>> audit([[0.9, 0.5]] * 40, [0, 1] * 20, forecast=0).rejected
        True
    """
    outcomes = or_columns(outcomes, advice, options)
    check_keywords(options, Source.AUDIT)
    return audited(advice, outcomes, forecast, alpha, options | {"losses": losses})


def audited(
    advice: object,
    outcomes: object,
    forecast: str | int,
    alpha: float,
    given: Mapping[str, object],
    output: Output | None = None,
    keep: bool = True,
    progress: Progress | None = None,
) -> Audit:
    """`audit`, for options that are known by name. Only with `keep` are the rounds remembered."""
    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1, not {alpha}")
    given = {name: value for name, value in given.items() if value is not None}
    check_suitable(given, Source.AUDIT)
    options = GameOptions.among(given)
    layout = layout_of(given)
    table = _read(advice, outcomes, forecast, layout)
    column = _position(table, forecast)
    others = [name for at, name in enumerate(table.experts) if at != column]
    space = {"classes": layout.classes, "range": layout.range}
    protocol = set_up(others or ["nobody"], options.losses, space).asked
    bets: dict[str, Sceptic] = {"calibration": sceptics.Calibration()}
    if others:
        bets["others"] = sceptics.Regret()
    shares = dict.fromkeys(bets, (1 - _ON_SURPRISE) / len(bets))
    bets["surprise"] = Surprise()
    shares["surprise"] = _ON_SURPRISE
    learner = _AuditedColumn()
    sceptic = sceptics.Mixture(list(bets.values()), list(shares.values()))
    match = Match(protocol, learner, sceptic=sceptic)
    if output:
        output.columns = ["row"]
    recorder = Recorder(match.game, table.rows, output, keep, progress)
    recorder.worst_learner.dismiss()
    facts: dict[str, object] = {
        "forecast": table.experts[column],
        "rejected_at": None,
        "reason": None,
    }
    best = 0.0
    skipped = 0
    finding = None
    for line, row, outcome in _rows(table):
        if np.isnan(outcome) or np.isnan(row[column]).all():
            skipped += 1
            continue
        try:
            learner.said = protocol.space.check_advice(row)[1][column]
        except ValueError as error:
            raise InputError(f"{table.name}, row {line}: {error}") from None
        match.offer(np.delete(row, column, axis=0) if others else row * np.nan)
        round = match.round
        recorder.played(moves_of(match.reveal(outcome), round), {"row": line})
        recorder.trace.watch(match.game)
        best = max(best, match.game.log_capital)
        if facts["rejected_at"] is None and math.exp(-best) <= alpha:
            growth = dict(zip(bets, sceptic.log_growth, strict=True))
            richest = max(bets, key=lambda name: growth[name] + math.log(shares[name]))
            finding = _FINDINGS["impossible" if growth["surprise"] == INF else richest]
            # To be too sure is one way of being miscalibrated.
            facts["reason"] = "others" if richest == "others" else "calibration"
            facts["rejected_at"] = line
    recorder.finish(match.game)
    result = Audit(Path(table.name).name, match.game, recorder)
    result.alpha = alpha
    result.log_evidence = best
    result.finding = finding
    result.facts = facts | {
        "others": others,
        "log_capital": dict(zip(bets, sceptic.log_growth, strict=True)),
    }
    result.notes += [*table.notes, f"Compared with: {', '.join(others[:30]) or 'no other column'}."]
    result.notes += table.left_out
    if skipped:
        result.notes.append(
            f"Passed over: {counted(skipped, 'row')} without its forecast or an outcome."
        )
    return result


class _AuditedColumn(Learner):
    """Announces whatever the column under test has said."""

    said: Forecast = None

    def predict(self, round: Round) -> Forecast:
        return self.said


def _read(advice: object, outcomes: object, forecast: str | int, layout: Layout) -> Table:
    named = forecast if isinstance(forecast, str) else None
    if layout.constant_outcome is not None:
        raise InputError(
            "an audit cannot take --constant-outcome: in a table that lists the winner first, the "
            "order gives the outcome away, and even true forecasts would be rejected. Order the "
            "sides by something known beforehand, such as their names, and add an outcome column"
        )
    if (
        layout.experts
        and named
        and canonical_name(named) not in map(canonical_name, layout.experts)
    ):
        layout = replace(layout, experts=(named, *layout.experts))
    # Without a name for him the table is still read as for an audit, with its warnings.
    return as_table(advice, outcomes, layout, audited=named or "")


def _position(table: Table, forecast: str | int) -> int:
    if isinstance(forecast, int) and 0 <= forecast < len(table.experts):
        return forecast
    for at, name in enumerate(table.experts):
        if canonical_name(name) == canonical_name(str(forecast)):
            return at
    hint = suggest(forecast, map(plain_name, table.experts))
    raise InputError(f"{table.name}: there is no column of forecasts {forecast!r}; {hint}")


def _rows(table: Table) -> Iterator[tuple[int, Array, float]]:
    for chunk in table.chunks():
        yield from zip(map(int, chunk.lines), chunk.advice, chunk.outcomes.tolist(), strict=True)
