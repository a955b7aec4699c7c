"""The places where the theorem could fail for floats though it holds for reals."""

import math

import numpy as np
import pytest
from mpmath import log, mpf

from players.learners import Mean
from protocols import Multiobjective, Specialist, Standard, Wager, as_loss
from protocols.core.numerics import Tally
from tests.helpers import played
from tests.oracle import DefensiveForecasting


def test_the_root_search_costs_the_groups_and_not_the_experts(monkeypatch):
    sizes = []
    square = type(as_loss("square"))
    table = square.at_corners
    monkeypatch.setattr(
        square, "at_corners", lambda self, x: sizes.append(np.size(x)) or table(self, x)
    )
    played(Multiobjective(1000), [(np.linspace(0.1, 0.6, 1000), 1)] * 3)
    assert sizes == [1000] * 3


@pytest.mark.parametrize("loss", ["log", "square"])
def test_a_single_loss_needs_no_root_search(loss, monkeypatch):
    monkeypatch.setattr("scipy.optimize.brentq", None)
    assert 0.2 < played(Standard(2, loss), [([0.2, 0.7], 1)])[1][0] < 0.7


@pytest.mark.parametrize("losses", [["log"], ["log", "square"]])
def test_an_expert_at_e_to_the_minus_5000_comes_back(losses):
    game = [([1e-220, 0.5], 1)] * 10 + [([0.5, 1e-220], 1)] * 12
    match, forecasts = played(Multiobjective(2, losses), game[:10])
    assert match.game.ledger.regret[0] < -5000
    match, forecasts = played(Multiobjective(2, losses), game)
    assert match.game.ledger.held
    assert forecasts[-1] == pytest.approx(0.5, abs=0.2)
    first, second = match.game.ledger.regret[:: len(losses)]
    assert first - second == pytest.approx(2 * math.log(0.5e220))


def test_a_sleeping_leader_cancels_no_digits():
    lead = [([0.5, 1e-300, 1e-300], 1)] * 8
    _, forecasts = played(Specialist(3, "log"), [*lead, ([np.nan, 0.2, 0.6], 1)])
    assert forecasts[-1] == pytest.approx(0.4, abs=1e-12)


@pytest.mark.parametrize("protocol", [Specialist(2, "log"), Multiobjective(2, sleep=True)])
def test_with_nobody_awake_learner_says_a_half(protocol):
    match, forecasts = played(protocol, [([np.nan, np.nan], 1)])
    assert forecasts.tolist() == [0.5]
    assert not match.game.ledger.regret.any()


@pytest.mark.parametrize("losses", [["log"], ["log", "square"], ["log", "spherical"]])
@pytest.mark.parametrize(("advice", "ahead"), [((1, 0.3), 1), ((0, 0.7), 0), ((0, 1e-9), 0)])
def test_rounding_inward_keeps_the_bound_after_any_lead(losses, advice, ahead):
    match, _ = played(Multiobjective(2, losses), [])
    exact = mpf(0)  # the second expert's regret under log loss
    for lead in range(700):
        forecast = match.offer(advice)
        mine, theirs = (mpf(x) if ahead else 1 - mpf(x) for x in (forecast, advice[1]))
        wrong = mpf(forecast) if not ahead else 1 - mine
        reversed_now = exact + log((1 - theirs) / wrong)
        assert reversed_now <= math.log(2 * len(losses)) + 1e-12, lead
        exact += log(theirs / mine)
        match.reveal(ahead)


def test_underflow_near_zero_is_rounded_up():
    match, forecasts = played(Standard(2, "log"), [([0, 5e-324], 0)] * 3 + [([0, 5e-324], 1)])
    assert forecasts.tolist() == [5e-324] * 4
    assert match.game.ledger.held


@pytest.mark.parametrize("forecast", [0.0, 5e-324, 1e-300, 0.3, 1 - 2**-53, 1.0])
def test_unanimous_experts_are_repeated_to_the_last_bit(forecast):
    protocol = Multiobjective(3, ["log", "square", "spherical"])
    assert played(protocol, [([forecast] * 3, 1)] * 2)[1].tolist() == [forecast] * 2


def test_an_infinite_loss_makes_the_regret_minus_infinity_for_good():
    game = [([0, 0.5], 1), ([0.9, 0], 1), ([0.9, 0.2], 1)]
    match, forecasts = played(Standard(2, "log"), game)
    first, second = match.game.ledger.guarantees
    assert forecasts.tolist() == [0.25, 0, 0.2]  # the ruined expert has no say
    assert (first.regret, first.learner_loss, first.held) == (-math.inf, math.inf, True)
    assert second.regret == pytest.approx(math.log(2))  # both lost infinitely, which adds 0
    assert second.expert_loss == math.inf


def test_with_every_expert_ruined_learner_says_a_half():
    assert played(Standard(2, "log"), [([0, 0], 1), ([0.1, 0.2], 1)])[1][1] == pytest.approx(0.15)
    protocol = Specialist(2, "log")
    assert played(protocol, [([0, 0.5], 1), ([0.1, np.nan], 1)])[1][1] == 0.5


def test_a_learner_who_alone_loses_infinitely_breaks_the_bound():
    class Certain(Mean):
        def predict(self, round):
            return 0.0

    match, _ = played(Standard(2, "log"), [([0.5, 0.5], 1), ([0, 0.5], 0)], Certain())
    assert [each.regret for each in match.game.ledger.guarantees] == [math.inf] * 2
    assert not match.game.ledger.held
    assert match.game.log_capital == math.inf


def test_an_expert_of_prior_zero_has_no_say_and_no_bound():
    match, forecasts = played(Standard(2, "log", priors=[1, 0]), [([0, 0.5], 1)] * 2)
    assert forecasts.tolist() == [0, 0]
    assert match.game.ledger.guarantees[1].bound == math.inf
    assert match.game.ledger.held


def test_a_long_excursion_keeps_its_digits():
    tally = Tally(np.zeros(1))
    down = np.array([-0.7])
    up = np.array([0.1])
    for step in [down] * 7000 + [up] * 49000:
        tally = tally.plus(step, True)
    assert abs(tally.value[0] - float(49000 * mpf(0.1) - 7000 * mpf(0.7))) < 1e-11


def test_a_negligible_log_group_still_places_a_tiny_root():
    # Square loss alone would say 0. The log group, at e^-200 of the capital, lifts the root to
    # where (a·m / π) = 4π·b, and only an uncancelled gap can see that.
    protocol = Multiobjective(["a", "b"], relation={"a": "log", "b": "square"})
    _, forecasts = played(protocol, [([math.exp(-400), 0.5], 1), ([0.5, 0], 0)])
    oracle = DefensiveForecasting([1, 1])
    oracle.update([(math.exp(-400), 1, "log"), (0.5, 2, "square")], forecasts[0], 1)
    ratio = math.exp(oracle.sums[0] - oracle.sums[1])
    assert forecasts[1] == pytest.approx(math.sqrt(ratio * 0.5 / 4), rel=1e-9)


def test_any_continuous_fair_bet_is_balanced():
    bet = Wager(lambda p: (1 - (0.3 - p) * p, 1 + (0.3 - p) * (1 - p)))
    assert Standard(1, "log").space.balance(bet) == pytest.approx(0.3, abs=1e-15)
