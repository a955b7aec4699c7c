import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from players import Match, experts, learners, realities, sceptics
from protocols import (
    Advice,
    Evaluators,
    InputError,
    Multiobjective,
    PlayerError,
    Specialist,
    Standard,
)
from scenarios.testing import games
from tests.helpers import noisy, played
from tests.oracle import ETAS, DefensiveForecasting


@pytest.mark.parametrize("seed", range(3))
def test_defensive_forecasting_follows_the_papers_algorithm_to_1e_9(seed):
    random, priors = np.random.default_rng(seed), [3, 2, 1, 1]
    match, oracle = (
        Match(Evaluators(4, priors=priors), learners.Defensive()),
        DefensiveForecasting(priors),
    )
    for advice, outcome in zip(*noisy(25, 4, seed), strict=True):
        losses = ["log", *random.choice(["log", "square", "spherical", "zero"], 3).tolist()]
        etas = [ETAS[loss] * random.choice([1, 0.5, 0.1]) for loss in losses]
        evaluators = list(zip(advice, etas, losses, strict=True))
        exact = oracle.predict(evaluators)
        assert match.offer(Advice(advice, losses=losses, etas=etas)) == pytest.approx(
            float(exact), abs=1e-9
        )
        match.reveal(outcome)
        oracle.update(evaluators, exact, outcome)


@settings(max_examples=15)
@given(games(Multiobjective(2), 6))
def test_it_follows_the_papers_algorithm_at_the_edges_too(game):
    match, oracle = Match(Multiobjective(2), learners.Defensive()), DefensiveForecasting([1] * 4)
    for advice, outcome in game:
        evaluators = [(g, ETAS[loss], loss) for g in advice.forecasts for loss in ("log", "square")]
        forecast = match.offer(advice)
        assert forecast == pytest.approx(float(oracle.predict(evaluators)), abs=1e-9)
        match.reveal(outcome)
        oracle.update(evaluators, forecast, outcome)


@pytest.mark.parametrize("learner", [learners.Defensive, learners.Bayes, learners.WeightedAverage])
def test_under_log_loss_it_is_bayes_rule(learner):
    advice, outcomes = noisy(100, 5)
    likelihood = np.where(outcomes[:, None], advice, 1 - advice)
    posterior = np.vstack([np.ones(5), np.cumprod(likelihood, axis=0)[:-1]])
    forecasts = played(Standard(5, "log"), zip(advice, outcomes, strict=True), learner())[1]
    assert forecasts == pytest.approx((posterior * advice).sum(1) / posterior.sum(1), abs=1e-12)


@pytest.mark.parametrize("learner", [learners.Defensive, learners.Aggregating])
@pytest.mark.parametrize("asleep", [0, 0.3])
def test_under_square_loss_it_is_the_aggregating_algorithm_in_its_specialist_form(learner, asleep):
    advice, outcomes = noisy(100, 8, asleep=asleep)
    weights, expected = np.arange(1.0, 9), []
    protocol = Specialist(8, "square", priors=weights.copy())
    for said, outcome in zip(advice, outcomes, strict=True):
        awake = ~np.isnan(said)
        zero, one = (weights[awake] @ np.exp(-2 * (said[awake] - y) ** 2) for y in (0, 1))
        expected.append(0.5 + np.log(one / zero) / 4)
        weights[awake] *= np.exp(2 * ((expected[-1] - outcome) ** 2 - (said[awake] - outcome) ** 2))
    forecasts = played(protocol, zip(advice, outcomes, strict=True), learner())[1]
    assert forecasts == pytest.approx(expected, abs=1e-12)


def test_the_baselines_are_what_their_names_say():
    game = [([0.2, 0.8], 1), ([0.4, 0.9], 0), ([0.1, 0.3], 0)]
    protocol, weight = Standard(2, "square"), np.exp(-0.5 * np.array([0.64, 0.04]))
    assert played(protocol, game, learners.Mean())[1] == pytest.approx([0.5, 0.65, 0.2])
    assert played(protocol, game, learners.FollowTheLeader())[1].tolist() == [0.2, 0.9, 0.1]
    averaged = played(protocol, game, learners.WeightedAverage(eta=0.5))[1]
    assert averaged[1] == pytest.approx(weight @ [0.4, 0.9] / weight.sum())


def test_the_leader_is_still_followed_after_an_infinite_loss():
    game = [([0, 0.4, 0.6], 1), ([0.1, 0.2, 0.3], 1)]
    assert played(Standard(3, "log"), game, learners.FollowTheLeader())[1].tolist() == [0, 0.3]


def test_a_learner_who_knows_one_loss_refuses_several_unless_given_his_own():
    with pytest.raises(InputError, match="give him `loss`"):
        Match(Multiobjective(2), learners.Aggregating())
    game = list(zip(*noisy(10, 2), strict=True))
    own = played(Multiobjective(2), game, learners.Aggregating("square"))[1]
    assert own == pytest.approx(played(Standard(2, "square"), game)[1])


def test_the_adapter_hands_over_arrays_with_nan_for_sleep():
    class Mine:
        def predict(self, advice):
            advice[0] = 0.9  # his own copy
            return np.float32(0.25)

        def update(self, advice, outcome):
            self.seen = advice.tolist(), outcome

    mine = Mine()
    _, forecasts = played(Specialist(2, "log"), [([0.2, np.nan], 1)], learners.Adapter(mine))
    assert (forecasts.tolist(), str(mine.seen)) == ([0.25], "([0.2, nan], 1)")


def test_a_player_who_raises_is_named_with_the_round():
    pool = [experts.Constant(0.5), experts.Function(lambda round: 1 / (3 - round.number))]
    match = Match(
        Standard(["ann", "bob"], "log"), learners.Defensive(), pool, realities.Bernoulli()
    )
    with pytest.raises(PlayerError, match="Expert bob, round 3: raised ZeroDivisionError"):
        match.play(5)


@pytest.mark.parametrize("reality", [realities.Bernoulli(0.9), realities.Contrarian()])
def test_against_a_mixture_he_is_calibrated_and_has_low_regret_at_once(reality):
    sceptic = sceptics.Mixture([sceptics.Regret(), sceptics.Calibration()], [3, 1])
    protocol = Standard(2, "square", share=sceptic.share)
    pool = [experts.Constant(0.1), experts.Constant(0.3)]
    match = Match(protocol, learners.Defensive(), pool, reality, sceptic)
    moves = [match.step() for _ in range(800)]
    bias = abs(sum(each.outcome - each.forecast for each in moves))
    assert bias <= np.log(4 * 13 * 12) / 0.1 + 0.1 * 800  # the docstring's bound; experts: 160+
    assert bias < 60
    assert match.game.ledger.held
    assert match.game.ledger.bound[0] == pytest.approx(np.log(2 / 0.75) / 2)


@given(data=st.data())
@pytest.mark.parametrize("rules", [{}, {"classes": 3}, {"range": (-1, 4)}])
def test_no_mixture_of_sceptics_gains_against_him(rules, data):
    sceptic = sceptics.Mixture([sceptics.Regret(), sceptics.Calibration(4)])
    protocol = Multiobjective(
        2, ["square"] if rules else ["log", "square"], sleep=True, share=0.5, **rules
    )
    match = Match(protocol, learners.Defensive(), sceptic=sceptic)
    for advice, outcome in data.draw(games(protocol, 8)):
        capital = match.game.log_capital
        match.offer(advice)
        match.reveal(outcome)
        assert match.game.log_capital <= capital + 1e-12
        assert match.game.ledger.held
