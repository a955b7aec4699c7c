"""A result as one page of HTML that needs nothing else.

The page is the verdict, and then each of `SECTIONS` that applies to the result. To add a part,
write a `ReportSection` and give it its place in that list.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from protocols import Advice, Guarantee
from protocols.bounds.switching import SWITCHING
from protocols.losses.bands import Band
from protocols.spaces import BINARY
from scenarios import plots
from scenarios.display.markup import Picture, ReportSection, exact, picture, render
from scenarios.display.wording import against
from scenarios.plots.forecast_plots import against_outcomes, forecasts
from scenarios.results.band_summary import folded, folded_bands
from scenarios.results.quantile_result import QuantileResult
from scenarios.results.result import Result

# The sections that are tables: the league, and the forecasts still to be settled.


_MOST_ROWS, _MOST_LOSSES, _MOST_PROVISIONAL = 25, 8, 200


class _League(NamedTuple):
    loss: str
    own: list[float] | None  # Learner's and the plain mean's totals, if they cover every round
    guarantees: list[Guarantee]
    best: Guarantee | None
    more: int  # how many are left out


def by_loss(result: Result) -> dict[str, list[Guarantee]]:
    """The guarantees under each of the losses that the report has room for, but many bands."""
    groups: dict[str, list[Guarantee]] = defaultdict(list)
    bands = folded_bands(result.protocol)
    for guarantee in (each for each in result.guarantees if each.loss not in bands):
        groups[guarantee.loss].append(guarantee)
    return dict(list(groups.items())[:_MOST_LOSSES])


def _league(result: Result, loss: str, guarantees: list[Guarantee]) -> _League:
    """Learner, the plain mean, and the experts, the best in hindsight first."""
    totals = result.recorder.totals
    whole = totals.rounds == result.rounds and result.protocol.discount == 1
    own = totals.losses[loss].tolist() if whole and loss in totals.losses else None
    ranked = sorted(guarantees, key=lambda each: -each.regret)
    finite = (each for each in ranked if np.isfinite(each.expert_loss))
    best = next((each for each in finite if each.expert != SWITCHING), None)
    broken = [each for each in ranked[_MOST_ROWS:] if not each.held]
    shown = ranked[:_MOST_ROWS] + broken[:_MOST_ROWS]
    return _League(loss, own, shown, best, len(ranked) - len(shown))


def _leagues(result: Result) -> str:
    leagues = [_league(result, loss, guarantees) for loss, guarantees in by_loss(result).items()]
    return render("league.html", leagues=leagues, bounded=result.tabulated, against=against)


def _has_provisional(result: Result) -> bool:
    return bool(result.facts.get("provisional"))


def _provisional(result: Result) -> str:
    rows = result.facts["provisional"][:_MOST_PROVISIONAL]
    return render("provisional.html", rows=[(row["row"], exact(row["forecast"])) for row in rows])


PROVISIONAL = ReportSection(
    "Forecasts still to be settled", _has_provisional, _provisional, brief=True
)
LEAGUE = ReportSection("League table", lambda result: bool(by_loss(result)), _leagues, brief=True)


# The sections that are plots, each with a sentence on how to read it.


def chart(caption: str, *pictures: Picture) -> str:
    """The body of a section of plots."""
    return render("chart.html", caption=caption, pictures=pictures)


def was_played(result: Result) -> bool:
    """Whether this run scored any round, beyond those of a saved state."""
    return result.rounds > result.recorder.start.ledger.rounds


def _regret(result: Result) -> str:
    bound = (
        "The guarantee is that no line crosses its bound."
        if result.tabulated
        else "The bound is what combining the others would have guaranteed."
    )
    losses = dict.fromkeys(by_loss(result))
    if folded_bands(result.protocol):
        losses[result.closest(1)[0].loss] = None
    return chart(
        f"Above zero, the expert is ahead of Learner. {bound} The plots show a few hundred "
        "moments and leave out experts far behind; the referee checked every round.",
        *(picture(partial(plots.regret, result, loss)) for loss in losses),
    )


def _has_weights(result: Result) -> bool:
    """Under a bound other than the paper's, no η turns the regrets into Learner's weights."""
    return was_played(result) and not result.protocol.states_bounds


def _weights(result: Result) -> str:
    return chart(
        "An expert gains weight in each round in which he does better than Learner.",
        picture(partial(plots.weights, result)),
    )


def _has_calibration(result: Result) -> bool:
    """Only forecasts that can be read as probabilities are counted in the bins."""
    return was_played(result) and bool(result.recorder.totals.bins[0].any())


def _calibration(result: Result) -> str:
    return chart(
        "Forecasts that mean what they say lie on the diagonal. Larger dots stand for more "
        "rounds, and the bars are 95% intervals.",
        picture(partial(plots.calibration, result), width=5.2, height=4.2),
    )


def _has_bets(result: Result) -> bool:
    terms = result.protocol.betting_terms
    fair = terms.checked or not result.protocol.states_bounds
    return was_played(result) and terms.space is not None and fair


def _capital(result: Result) -> str:
    return chart(
        "Sceptic bets against Learner at Learner's own odds. If he grows rich, something is "
        "wrong with the forecasts.",
        picture(partial(plots.capital, result)),
    )


def _leaves_pairs_out(result: Result) -> bool:
    panel = result.protocol.panel
    pairs = np.unique(panel.expert * len(panel.losses) + panel.loss)
    return len(pairs) != len(result.protocol.experts) * len(panel.losses)


def _relation(result: Result) -> str:
    height = 1.2 + 0.22 * min(len(result.protocol.experts), 24)
    drawn = picture(partial(plots.relation, result), width=6.5, height=height)
    return chart("Each line is a guarantee.", drawn)


REGRET = ReportSection("Regret against its bound", was_played, _regret)
WEIGHTS = ReportSection("Whose advice counts", _has_weights, _weights)
CALIBRATION = ReportSection("Calibration", _has_calibration, _calibration)
CAPITAL = ReportSection("Sceptic's capital", _has_bets, _capital)
RELATION = ReportSection("The relation between experts and losses", _leaves_pairs_out, _relation)


# The sections on combined quantiles.


_MOST_FANS = 3


def _fans(result: Result) -> str:
    assert isinstance(result, QuantileResult)
    names = [series.name for series in result.series[:_MOST_FANS]]
    caption = (
        "The bands are intervals between combined quantiles. Where several horizons are forecast "
        "at once, each fan is one date's forecast, and those that would overlap it are left out."
    )
    if len(result.series) > len(names):
        caption += f" These are the {len(names)} largest of {len(result.series):,} series."
    return chart(caption, *(picture(partial(plots.fan, result, name)) for name in names))


def _has_coverage(result: Result) -> bool:
    return isinstance(result, QuantileResult) and bool(result.coverage)


def _coverage(result: Result) -> str:
    assert isinstance(result, QuantileResult)
    drawn = picture(partial(plots.coverage, result), width=5.2, height=4.2)
    caption = (
        "Intervals that mean what they say lie on the diagonal. Below it they are too narrow, and "
        "above it too wide. The guarantee is about the score, and promises no coverage."
    )
    return chart(caption, drawn) + render("coverage.html", intervals=result.coverage)


FANS = ReportSection("Fan chart", lambda result: isinstance(result, QuantileResult), _fans)
COVERAGE = ReportSection("Coverage of the intervals", _has_coverage, _coverage)


# The section on the accuracy of forecasts of real numbers.


_MOST_WEIGHTS = 10


def _applies(result: Result) -> bool:
    return result.hindsight is not None


def _table(result: Result) -> str:
    hindsight = result.hindsight
    assert hindsight is not None
    weights = sorted(hindsight.mix_weights.items(), key=lambda each: -each[1])
    return render(
        "accuracy.html",
        hindsight=hindsight,
        loss=result.guarantees[0].loss,
        weights=weights[:_MOST_WEIGHTS],
        more=len(weights[_MOST_WEIGHTS:]),
    )


def _series(result: Result) -> str:
    return chart(
        "Each forecast was made before its outcome was known. Of a long game, the plots show the "
        "latest rounds.",
        picture(partial(forecasts, result)),
        picture(partial(against_outcomes, result), width=5.2, height=4.2),
    )


ACCURACY = ReportSection("Accuracy", _applies, _table, brief=True)
SERIES = ReportSection("Forecasts and outcomes", _applies, _series)


# The sections on cost-loss ratios: the Murphy diagram, and each expert's bands in one row.


def _has_murphy(result: Result) -> bool:
    if result.protocol.space != BINARY or not was_played(result):
        return False
    sums = result.recorder.thresholds
    return sums is not None and sums.weight > 0


def _murphy(result: Result) -> str:
    sentences = [
        "A user acts when the forecast exceeds his cost-loss ratio c. He loses c for acting in "
        "vain and 1 − c for failing to act, so he is best served by the line that is lowest at c."
    ]
    if not any(isinstance(loss, Band) for loss in result.protocol.panel.losses):
        sentences.append("This game has no guarantee for any one ratio; the loss “all” adds them.")
    elif result.tabulated:
        sentences.append("The margin is guaranteed for the average over each band of ratios.")
    else:
        sentences.append("The margin is what combining the others would have guaranteed.")
    if result.recorder.start.ledger.rounds:
        sentences.append("The plots leave out the rounds that were scored before this run.")
    drawings = [partial(plots.murphy, result, difference) for difference in (False, True)]
    return chart(" ".join(sentences), *map(picture, drawings))


def _has_bands(result: Result) -> bool:
    return bool(folded_bands(result.protocol))


def _bands(result: Result) -> str:
    bands = folded_bands(result.protocol)
    rows = [each for each in folded(result.guarantees, bands) if each.loss in bands]
    rows.sort(key=lambda each: (each.held, -each.tightness))
    return render(
        "bands.html",
        count=len(bands),
        guarantees=rows[:_MOST_ROWS],
        more=max(len(rows) - _MOST_ROWS, 0),
        bounded=result.tabulated,
        against=against,
    )


MURPHY = ReportSection("The loss at each cost-loss ratio", _has_murphy, _murphy)
BANDS = ReportSection("Bands of cost-loss ratios", _has_bands, _bands, brief=True)


# The section that shows a witness round by round.


_MOST_ROUNDS, _MOST_EXPERTS = 400, 8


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
    skipped, half = max(len(rows) - _MOST_ROUNDS, 0), _MOST_ROUNDS // 2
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


SECTIONS = [
    PROVISIONAL,
    FANS,
    COVERAGE,
    ACCURACY,
    SERIES,
    LEAGUE,
    BANDS,
    REGRET,
    MURPHY,
    WEIGHTS,
    CALIBRATION,
    CAPITAL,
    RELATION,
    WITNESS,
]


def page(result: Result) -> str:
    return render("page.html", title=result.title, body=_body(result, SECTIONS))


def fragment(result: Result) -> str:
    """What a notebook shows."""
    return _body(result, [section for section in SECTIONS if section.brief])


def _body(result: Result, sections: Iterable[ReportSection]) -> str:
    return render(
        "result.html",
        verdict=result.in_words(),
        bad=bool(result.status),
        empty=result.says_little,
        notes=result.notes,
        sections=[(each.heading, each.body(result)) for each in sections if each.applies(result)],
    )
