"""Band losses and `all`, against their definition at many digits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import exp, log, mpf, quad, workdps

from players import Match
from players.learners import Defensive
from protocols import (
    Advice,
    ConstantEvaluators,
    InputError,
    Multiobjective,
    Specialist,
    Standard,
    as_loss,
)
from protocols.core.bets import Portfolio
from protocols.losses.group_bets import stake
from tests.helpers import noisy, played

EDGES = [0.0, 1 / 32, 0.25, 0.5, 31 / 32, 1.0]
AWKWARD = [*EDGES, *np.nextafter(EDGES, 0), *np.nextafter(EDGES, 1), 1e-300, 1e-17, 1 - 1e-12]
FORECASTS = st.sampled_from([float(each) for each in AWKWARD]) | st.floats(0, 1)


def exact(loss, forecast, outcome):
    forecast = mpf(forecast)
    if loss.name == "log":
        return -log(forecast if outcome else 1 - forecast)
    if loss.name == "square":
        return (forecast - outcome) ** 2
    a = mpf(loss.a)
    b = mpf(loss.b)
    x = min(max(forecast, a), b)
    return ((1 - x) ** 2 - (1 - b) ** 2 if outcome else x**2 - a**2) / (2 * (b - a))


def exact_root(evaluations, capital):
    """The paper's equation by bisection: (loss, η, advice) and ln capital for each row."""

    def returns(forecast, outcome):
        return [
            exp(stake + eta * (exact(loss, forecast, outcome) - exact(loss, advice, outcome)))
            for (loss, eta, advice), stake in zip(evaluations, capital, strict=True)
        ]

    low = mpf(0)
    high = mpf(1)
    for _ in range(38):
        middle = (low + high) / 2
        pairs = zip(returns(middle, 1), returns(middle, 0), strict=True)
        low, high = (middle, high) if sum(one - zero for one, zero in pairs) > 0 else (low, middle)
    return float(low)


def test_a_band_loss_is_the_mean_of_the_elementary_losses():
    band = as_loss("band(0.2,0.7)")
    for forecast, reach in [(0.1, 0.2), (0.45, 0.45), (0.9, 0.7)]:
        assert band(forecast, 0) == pytest.approx(float(quad(lambda c: c, [0.2, reach])) / 0.5)
        assert band(forecast, 1) == pytest.approx(float(quad(lambda c: 1 - c, [reach, 0.7])) / 0.5)


@pytest.mark.parametrize("name", ["band(0,0.03125)", "band(0.25,0.5)", "band(0.96875,1)"])
def test_a_band_loss_keeps_its_relative_precision_at_every_edge(name):
    band = as_loss(name)
    with workdps(700):
        for outcome in 0, 1:
            wanted = [float(exact(band, each, outcome)) for each in AWKWARD]
            assert band(np.array(AWKWARD), outcome) == pytest.approx(wanted, rel=1e-15, abs=1e-320)


@pytest.mark.parametrize(("a", "b", "eta"), [(0, 1, 4), (0, 0.25, 4 / 3), (0.4, 0.7, 1.2)])
def test_the_largest_eta_is_the_width_over_the_largest_variance(a, b, eta):
    band = as_loss(f"band({a},{b})")
    assert band.max_eta == pytest.approx(eta)
    with pytest.raises(InputError, match=r"mixable only up to.*capital grow"):
        Standard(2, band, eta * 1.2)


def test_forecasts_solve_the_papers_equation_with_sleep_confidence_and_a_prior_of_zero():
    protocol = Multiobjective(3, ["all(1)", "band(0.1,0.3)"], sleep=True, priors=[1, 2, 0])
    panel = protocol.panel
    match = Match(protocol, Defensive())
    rows = [row for row in range(len(panel.prior)) if panel.prior[row]]
    capital = [log(panel.prior[row]) for row in rows]
    for said, confidence, outcome in [
        ([0.2, 0.8, 0.5], [1, 1, 1], 1),
        ([0.05, 0.5, 0.9], [0.5, 1, 1], 0),
        ([0.25, 0.4, 0.9], [1, 1, 0], 0),
    ]:
        evaluations = [
            (panel.losses[panel.loss[row]], panel.eta[row] * confidence[n], said[n])
            for row, n in zip(rows, panel.expert[rows], strict=True)
        ]
        forecast = match.offer(Advice(said, confidence))
        assert forecast == pytest.approx(exact_root(evaluations, capital), abs=1e-11)
        match.reveal(outcome)
        for at, (loss, eta, advice) in enumerate(evaluations):
            capital[at] += eta * (exact(loss, forecast, outcome) - exact(loss, advice, outcome))


def test_a_band_that_nobody_enters_does_not_drown_stakes_of_e_to_the_minus_5000():
    advice = [0.55, 0.9]
    stakes = {"band(0,0.25)": -1, "band(0.5,0.75)": -5000, "log": -5001}
    parts = []
    evaluations = []
    capital = []
    for name, amount in stakes.items():
        loss = as_loss(name)
        parts.append(stake(loss, loss.max_eta, np.full(2, float(amount)), np.array(advice)))
        evaluations += [(loss, loss.max_eta, each) for each in advice]
        capital += [amount, amount]
    wanted = exact_root(evaluations, capital)
    assert 0.6 < wanted < 0.75
    space = Standard(2, "log").space
    assert space.balance(Portfolio(parts)) == pytest.approx(wanted, abs=1e-10)


def test_where_every_forecast_is_safe_learner_stays_within_the_advice():
    game = [([0.6, 0.8], 0), ([0.05, 0.1], 1), ([1.0, 1.0], 0)]
    match, forecasts = played(Standard(2, "band(0.2,0.4)"), game)
    assert forecasts.tolist() == [0.6, 0.1, 1.0]
    assert not match.game.ledger.regret.any()


@given(st.tuples(FORECASTS, FORECASTS), FORECASTS, FORECASTS)
def test_the_bet_on_any_band_is_fair_at_every_forecast(ends, advice, forecast):
    if abs(ends[0] - ends[1]) > 1e-100:
        band = as_loss(f"band({min(ends)!r},{max(ends)!r})")
        bet = stake(band, band.max_eta, np.zeros(1), np.array([advice]))[1]
        on_zero, on_one = np.exp(bet.log_returns(forecast))
        assert (1 - forecast) * on_zero + forecast * on_one <= 1 + 1e-15
        assert bet.gap(forecast) == pytest.approx(on_one - on_zero, abs=1e-14)


@settings(max_examples=20)
@given(
    st.lists(st.tuples(FORECASTS, FORECASTS, FORECASTS | st.just(np.nan)), max_size=15),
    st.sampled_from([{}, {"discount": 0.9}, {"switching": 0.05}, {"priors": [1, 0, 1e-30]}]),
)
def test_every_bound_of_all_holds_against_the_outcome_that_hurts_most(rounds, rules):
    match = Match(Multiobjective(3, ["all"], sleep=True, **rules), Defensive())
    for advice in rounds:
        match.offer(list(advice))
        twin = match.fork()
        twin.reveal(1)
        match.reveal(0)
        assert match.game.ledger.held
        assert twin.game.ledger.held
        match = max(match, twin, key=lambda each: each.game.ledger.excess)


def test_all_gives_log_and_square_a_quarter_each_and_every_width_a_twelfth():
    match, _ = played(Multiobjective(2, ["all"]), zip(*noisy(3, 2), strict=True))
    bounds = {each.loss: each.bound for each in match.game.ledger.guarantees}
    assert len(bounds) == 65
    assert bounds["log"] == pytest.approx(np.log(8))
    assert bounds["square"] == pytest.approx(np.log(8) / 2)
    assert bounds["band(0,1)"] == pytest.approx(np.log(24) / 4)
    assert bounds["band(0.5,0.53125)"] == pytest.approx(np.log(768) * 8)
    assert len(match.game.protocol.panel.groups) == 3  # so a round costs a few array operations


@pytest.mark.parametrize(
    ("protocol", "rows"),
    [
        (Standard(2, "all(2)"), [9, 9]),
        (Specialist(2, "ALL(0)"), [3, 3]),
        (ConstantEvaluators(2, ["all", "log"]), [65, 1]),
        (Multiobjective(2, ["log", "all(1)", "spherical"]), [6, 6]),
        (Multiobjective(["a", "b"], ["all(3)"], relation={"a": "all", "b": "band(0,.5)"}), [17, 1]),
    ],
)
def test_all_stands_for_its_members_in_every_protocol(protocol, rows):
    assert np.bincount(protocol.panel.expert).tolist() == rows
    assert protocol.panel.prior.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: as_loss("band(0.4,0.2)"), "0 ≤ a < b ≤ 1"),
        (lambda: as_loss("band(nan,1)"), "0 ≤ a < b ≤ 1"),
        (lambda: as_loss("band"), "cannot read"),
        (lambda: as_loss("all(11)"), "from 0 to 10"),
        (lambda: as_loss("all(2.5)"), "whole number"),
        (lambda: Standard(2, "2*all"), "stands for 65 losses"),
        (lambda: Standard(2, "all", eta=1), "takes no η"),
        (lambda: Standard(2, "all", classes=3), "for the outcomes 0 and 1"),
        (lambda: Multiobjective(2, ["all"], range=(0, 1)), "a range takes square loss"),
        (lambda: as_loss("all")(0.5, 1), "stands for 65 losses"),
    ],
)
def test_a_band_or_all_that_makes_no_sense_is_refused_with_the_reason(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_single_threshold_has_linear_regret_while_its_band_keeps_its_bound():
    match = Match(Multiobjective(2, ["all"]), Defensive())
    c = 0.3
    losses = np.zeros(3)
    for _ in range(100):
        acts = np.array([match.offer([0.0, 1.0]), 0.0, 1.0]) > c
        match.reveal(outcome := int(not acts[0]))
        losses += (1 - c) * ~acts if outcome else c * acts
    assert losses[0] - losses[1:].min() >= 100 * c * (1 - c) - 1e-9
    assert match.game.ledger.held


def test_too_many_guarantees_are_refused_before_any_is_made():
    with pytest.raises(InputError, match=r"10,245,000 guarantees.* at most 2,000,000"):
        Multiobjective(5000, ["all(10)"])
    assert len(Multiobjective(5000, ["all"]).panel.prior) == 5000 * 65
