"""The sections that are plots, each with a sentence on how to read it."""

from functools import partial

import numpy as np

from scenarios import plots
from scenarios.display.league import by_loss
from scenarios.display.markup import Picture, ReportSection, picture, render
from scenarios.results.band_summary import folded_bands
from scenarios.results.result import Result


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
