"""Stated bounds and discounting, against sums that the tests keep themselves."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given

from players import Match, experts, learners, realities
from protocols import (
    Advice,
    Bound,
    ConstantEvaluators,
    Game,
    Hedge,
    IllegalMove,
    InputError,
    Multiobjective,
    Specialist,
    Standard,
)
from scenarios import Forecaster, combine, run
from scenarios.testing import games
from tests.helpers import noisy, played


class Says:
    def __init__(self, forecast):
        self.forecast = forecast

    def predict(self, advice):
        return self.forecast

    def update(self, advice, outcome):
        pass


class Sum(Bound):
    def allowed(self, known):
        return known.t + 10 * known.N + known.prior + 2 * known.L + 3 * known.V + 5 * known.B


@pytest.mark.parametrize(
    "bound",
    [
        "t + 10*N + prior + 2*L + 3*V + 5*B",
        lambda t, N, prior, L, V, B: t + 10 * N + prior + 2 * L + 3 * V + 5 * B,
        lambda s: s.t + 10 * s.N + s.prior + 2 * s.L + 3 * s.V + 5 * s.B,
        Sum(),
    ],
)
@pytest.mark.parametrize("name", ["square", "absolute"])
def test_a_stated_bound_sees_the_statistics_in_the_losss_own_units(bound, name):
    advice, outcomes = noisy(30, 2)
    power = {"square": 2, "absolute": 1}[name]
    protocol = Standard(2, name, priors=[3, 1], bound=bound)
    match, _ = played(protocol, zip(advice, outcomes, strict=True), Says(0.4))
    theirs = np.abs(advice - outcomes[:, None]) ** power
    regrets = np.abs(0.4 - outcomes[:, None]) ** power - theirs
    spread = 3 * (regrets**2).sum(axis=0) + 5 * np.abs(regrets).max(axis=0)
    expected = 30 + 20 + np.array([0.75, 0.25]) + 2 * theirs.sum(axis=0) + spread
    assert match.game.ledger.bound == pytest.approx(expected, rel=1e-13)


def test_a_bound_is_checked_in_every_round_and_not_just_the_last():
    match, _ = played(Standard(1, "absolute", bound="t**2 / 4"), [([1], 1)] * 9, Says(0.5))
    (guarantee,) = match.game.ledger.guarantees
    assert guarantee.regret == 4.5 < guarantee.bound
    assert (guarantee.held, guarantee.tightness) == (False, 2.0)


def test_breaking_a_bound_of_zero_is_infinitely_tight():
    match, _ = played(Standard(1, "absolute", bound="log(N)"), [([1], 1)], Says(0.5))
    assert match.game.ledger.guarantees[0].tightness == math.inf


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("sqrt(T)", "character 6: there is no statistic 'T'; did you mean 't'"),
        ("t ^ 2", r"character 3: .* a power is written \*\*"),
        ("  ln(N)", "character 3: there is no function 'ln'"),
        ("sqrt(t", "character 5: this is not arithmetic"),
        ("", "character 1: this is not arithmetic"),
        ("max(t)", "max takes two numbers or more"),
        ("t.real", "only .* are allowed"),
        ("t if t else N", "only .* are allowed"),
        ("t // 2", "only .* are allowed"),
        ("__import__('os')", "character 12: .* has no meaning"),
        ("1e999", "too large"),
        ("-" * 900 + "t", "nested at most 100 deep"),
        ("(" * 300 + "t" + ")" * 300, "this is not arithmetic"),
        ("t+" * 600 + "t", "at most 1,000 characters"),
    ],
)
def test_a_wrong_formula_gets_its_place_and_cause(formula, message):
    with pytest.raises(InputError, match=message):
        Standard(2, "log", bound=formula)


def test_a_formula_cannot_stall_and_one_without_a_value_blames_itself():
    match, _ = played(Standard(1, "log", bound="9**9**9**9"), [([0.5], 1)])
    assert match.game.ledger.bound[0] == math.inf
    with pytest.raises(InputError, match=r"round 3: the bound sqrt\(2 - t\) has no value at t = 3"):
        played(Standard(1, "log", bound="sqrt(2 - t)"), [([0.5], 1)] * 3)


@given(games(Multiobjective(2, sleep=True), 15))
def test_a_stated_criterion_does_not_spoil_the_papers_bound_for_another(game):
    protocol = Multiobjective(
        2, ["square", "absolute"], sleep=True, loss_priors=[3, 1], bounds={"absolute": "t"}
    )
    square, absolute, *_ = guarantees = played(protocol, game)[0].game.ledger.guarantees
    assert all(each.held for each in guarantees)
    assert (square.bound, absolute.bound) == pytest.approx((math.log(8 / 3) / 2, len(game)))


def test_a_criterions_prior_splits_its_experts():
    protocol = Multiobjective(2, priors=[3, 1], loss_priors={"log": 4, "square": 1})
    game = Game(protocol)
    game.advise([0.2, 0.6])
    assert game.round.evaluations.prior == pytest.approx([0.6, 0.15, 0.2, 0.05])


def test_a_newcomer_may_bring_the_first_stated_bound():
    protocol = ConstantEvaluators(
        ["a"], {"a": "log", "b": "square"}, None, {"b": "V + 7"}, newcomers=True
    )
    match, _ = played(protocol, [([0.5], 1), (Advice([0.5, 1], joining=["b"]), 1)], Says(0.5))
    assert match.game.ledger.bound.tolist() == [math.log(2), 7.0625]


def test_a_broken_switching_bound_is_more_than_tight():
    game = [([0, 1], 1)] * 20 + [([0, 1], 0)] * 20
    match, _ = played(Standard(2, "square", switching=0.2), game, Says(0.5))
    *fixed, sequence = match.game.ledger.guarantees
    assert sequence.regret == 10
    cost = -math.log(0.5) - 38 * math.log(0.9) - math.log(0.1)
    assert sequence.bound == pytest.approx(cost / 2)
    assert not sequence.held
    assert min(sequence.tightness, match.game.ledger.tightness) > 1
    assert fixed[0].tightness < 1


def test_with_switching_a_sequence_gets_what_the_stated_bound_adds():
    game = [(None, [0, 1])] * 3 + [(None, [1, 0])] * 3
    protocol = Hedge(2, eta=2, switching=0.5, bound="log(N) / 2 + t")
    sequence = played(protocol, game, Says([0.5, 0.5]))[0].game.ledger.guarantees[-1]
    assert (sequence.label, sequence.regret) == ("1 switch", 3)
    assert sequence.bound == pytest.approx(-math.log(0.5 * 0.75**4 * 0.25) / 2 + 6)


def test_a_discounted_forecast_is_bayes_rule_with_tempered_weights():
    advice, outcomes = noisy(200, 3)
    result = combine(advice, outcomes, ["log"], priors=[3, 2, 1], discount=0.9)
    with mpmath.workdps(40):
        regrets = [mpmath.mpf(0)] * 3
        for row, outcome, said in zip(advice.tolist(), outcomes, result.forecasts, strict=True):
            weights = [p * mpmath.exp(0.9 * r) for p, r in zip((3, 2, 1), regrets, strict=True)]
            assert said == pytest.approx(float(mpmath.fdot(weights, row) / sum(weights)), abs=1e-12)
            chances = [mpmath.mpf(x) if outcome else 1 - mpmath.mpf(x) for x in (said, *row)]
            gains = [mpmath.log(each / chances[0]) for each in chances[1:]]
            regrets = [0.9 * r + gain for r, gain in zip(regrets, gains, strict=True)]
    assert [each.regret for each in result.guarantees] == pytest.approx(regrets, abs=1e-12)
    assert result.guarantees[0].bound == pytest.approx(math.log(2))


@pytest.mark.parametrize("discount", [1e-200, 0.3, 0.95])
@given(games(Specialist(3, "log", late=True), 20))
def test_the_defensive_learner_keeps_a_discounted_bound_with_sleep_and_delay(discount, game):
    protocol = Multiobjective(3, sleep=True, late=True, priors=[2, 1, 0], discount=discount)
    assert played(protocol, game)[0].game.ledger.held


def test_a_discount_goes_by_the_rounds_and_not_by_the_order_of_their_outcomes():
    game = [([1], {}), ([1], {}), ([1], {3: 1, 1: 1, 2: 0})]
    match, _ = played(Standard(1, "square", late=True, discount=0.5), game, Says(0.5))
    assert match.game.ledger.regret[0] == 0.25 * 0.25 - 0.5 * 0.75 + 0.25


def test_a_discounted_state_continues(tmp_path):
    advice, outcomes = noisy(20, 2)
    combine(advice[:9], outcomes[:9], discount=0.8, state=tmp_path / "state.json")
    rest = combine(advice[9:], outcomes[9:], state=tmp_path / "state.json")
    assert rest.guarantees == combine(advice, outcomes, discount=0.8).guarantees
    assert Forecaster.load(tmp_path / "state.json").guarantees == rest.guarantees


@pytest.mark.parametrize(
    "rules",
    [
        {"discount": 0},
        {"discount": 1.1},
        {"discount": 0.9, "switching": 0.1},
        {"discount": 0.9, "share": 0.5},
    ],
)
def test_a_discount_that_has_no_bound_is_refused(rules):
    with pytest.raises(InputError, match="discount"):
        Standard(2, "log", **rules)


def test_hedge_scores_the_weighted_loss_and_refuses_what_is_not_legal():
    game = Game(Hedge(3, bound="t", sleep=True))
    game.advise([1, np.nan, 1])
    game.bet(None)
    with pytest.raises(IllegalMove, match=r"Learner.* sum to 1"):
        game.predict([0.5, 0.6, 0])
    game.predict([0.25, 0, 0.75])
    with pytest.raises(IllegalMove, match="Reality"):
        game.decide([0, 0, 1.5])
    game.decide([1, 0.3, 0])
    assert game.ledger.regret.tolist() == [-0.75, 0, 0.25]


def test_hedge_needs_a_bound_and_another_learner_than_the_defensive():
    with pytest.raises(InputError, match="needs a stated bound"):
        Hedge(2)
    with pytest.raises(InputError, match="promises no stated bound"):
        Match(Hedge(2, bound="t"), learners.Defensive())


def test_a_result_says_that_the_defensive_learner_does_not_promise_a_stated_bound():
    def notes(learner, **rules):
        pool = [experts.Constant(0.2), experts.Constant(0.7)]
        match = Match(Standard(2, "square", **rules), learner, pool, realities.Bernoulli())
        return " ".join(run(match, 3).notes)

    assert "does not promise" in notes(learners.Defensive(), bound="t")
    assert notes(learners.Mean(), bound="t") == notes(learners.Defensive()) == ""


def test_a_bound_of_minus_infinity_or_with_a_misspelt_statistic_is_no_verdict():
    with pytest.raises(InputError, match="has no value at t = 1"):
        played(Standard(1, "log", bound="log(t - 1) + 100"), [([0.5], 1)])
    with pytest.raises(InputError, match="did you mean 't'"):
        Standard(1, "log", bound=lambda T: T)


def test_a_discounted_result_says_so():
    assert "discounted" in str(combine([[0.2, 0.6]], [1], discount=0.9))
