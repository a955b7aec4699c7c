"""Every bound, after every round, scored by the oracle from the announced floats."""

import math

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

from players import Match
from players.learners import Aggregating, Defensive
from players.sceptics import Regret
from protocols import (
    Advice,
    ConstantEvaluators,
    Evaluators,
    Game,
    Multiobjective,
    Specialist,
    Standard,
    as_loss,
)
from scenarios.testing import forecasts, games
from tests.oracle import ETAS, DefensiveForecasting


def check(protocol, game, priors, evaluators, learner=None):
    """`evaluators` is the paper's reduction of a round's advice to (γ, η, λ) triples."""
    match, oracle = Match(protocol, learner or Defensive()), DefensiveForecasting(priors)
    etas = [each.eta for each in match.game.ledger.guarantees]
    for rounds, (advice, outcome) in enumerate(game, 1):
        capital, forecast = match.game.log_capital, match.offer(advice)
        match.reveal(outcome)
        oracle.update(evaluators(advice), forecast, outcome)
        ledger = match.game.ledger
        assert oracle.excess <= 1e-9 + 1e-15 * rounds
        assert match.game.log_capital <= capital + 1e-12
        assert ledger.held
        scaled = ledger.regret * etas
        assert scaled.tolist() == pytest.approx(list(map(float, oracle.sums)), rel=1e-12, abs=1e-9)
    assert (ledger.bound * etas).tolist() == pytest.approx(
        [-math.log(prior / sum(priors)) for prior in priors]
    )


def pairs(*edges):
    """The reduction for fixed (expert, loss) pairs, with sleep and confidence as a factor on η."""

    def evaluators(advice):
        said = advice.forecasts.tolist()
        trust = [1.0] * len(said) if advice.confidence is None else advice.confidence.tolist()
        return [(said[n], 0 if math.isnan(said[n]) else trust[n] * ETAS[m], m) for n, m in edges]

    return evaluators


def announced(advice):
    return list(zip(advice.forecasts, advice.etas, map(str, advice.losses), strict=True))


@pytest.mark.parametrize("learner", [Defensive, Aggregating])
@pytest.mark.parametrize("loss", ["log", "square", "spherical", "hellinger"])
@given(data=st.data())
def test_theorem_1_standard_regret_is_at_most_ln_n_over_eta(loss, learner, data):
    protocol = Standard(3, loss)
    reduction = pairs(*((n, loss) for n in range(3)))
    check(protocol, data.draw(games(protocol, 20)), [1] * 3, reduction, learner())


@given(games(Evaluators(3), 20, ["log", "square", "spherical", "zero"]))
def test_theorem_2_holds_for_losses_and_etas_announced_each_round(game):
    check(Evaluators(3), game, [1] * 3, announced)


@given(games(Evaluators(3), 20))
def test_corollary_1_compares_plain_sums_under_a_common_eta(game):
    game = [(Advice(advice.forecasts, losses=advice.losses), outcome) for advice, outcome in game]

    def reduction(advice):
        return [
            (g, 0.5, str(loss)) for g, loss in zip(advice.forecasts, advice.losses, strict=True)
        ]

    check(Evaluators(3, eta=0.5), game, [1] * 3, reduction)


@given(games(Standard(4, "log"), 20))
def test_corollary_2_holds_for_constant_evaluators(game):
    losses = ["log", "square", "spherical", "zero"]
    check(ConstantEvaluators(4, losses), game, [1] * 4, pairs(*enumerate(losses)))


@given(games(Standard(3, "log"), 40))
def test_corollary_3_multiobjective_regret_is_at_most_ln_mn_over_eta(game):
    edges = [(n, loss) for n in range(3) for loss in ("log", "square")]
    check(Multiobjective(3), game, [1] * 6, pairs(*edges))


@given(games(Standard(3, "log"), 20))
def test_a_relation_of_k_pairs_has_bound_ln_k_over_eta(game):
    edges = [(0, "log"), (1, "log"), (1, "spherical"), (2, "square")]
    relation = [("abc"[n], loss) for n, loss in edges]
    protocol = Multiobjective(list("abc"), ["log", "square", "spherical"], relation=relation)
    check(protocol, game, [1] * 4, pairs(*edges))


@pytest.mark.parametrize("learner", [Defensive, Aggregating])
@pytest.mark.parametrize("loss", ["log", "square", "hellinger"])
@given(games(Specialist(3, "log"), 20))
def test_corollary_4_specialist_regret_is_at_most_minus_ln_prior_over_eta(loss, learner, game):
    protocol = Specialist(3, loss, priors=[7, 2, 1])
    check(protocol, game, [7, 2, 1], pairs(*((n, loss) for n in range(3))), learner())


@given(games(Specialist(6, "log"), 12))
def test_sleep_confidence_priors_and_a_relation_compose(game):
    relation = {name: ["log", "square"] for name in "abcde"} | {"f": "square"}
    protocol = Multiobjective(list("abcdef"), relation=relation, priors=[2] * 5 + [9], sleep=True)
    edges = [(n, loss) for n in range(5) for loss in ("log", "square")] + [(5, "square")]
    check(protocol, game, [1] * 10 + [9], pairs(*edges))


@given(games(Specialist(2, "log"), 20))
def test_specialists_may_have_a_loss_each(game):
    protocol = ConstantEvaluators(2, ["log", "square"], sleep=True)
    check(protocol, game, [1, 1], pairs((0, "log"), (1, "square")))


@given(games(Standard(2, "log"), 20))
def test_losses_that_share_a_reparameterisation_keep_corollary_2(game):
    # Twice the loss at half the η is the same evaluator to the oracle.
    protocol = ConstantEvaluators(2, ["hellinger", "2*hellinger"])
    check(protocol, game, [1, 1], pairs((0, "hellinger"), (1, "hellinger")))


@given(forecasts(), forecasts(), st.sampled_from(["log", "square", "spherical", "hellinger"]))
def test_lemma_3_the_papers_bet_is_fair_at_every_forecast(advice, forecast, loss):
    game = Game(Standard(1, loss))
    game.advise([advice])
    returns = Regret().bet(game.round).log_returns(forecast)
    chances = as_loss(loss).implied_probabilities(forecast)
    mean = sum(p * mpmath.exp(each) for p, each in zip(chances, returns, strict=True) if p)
    assert mpmath.log(mean) <= 1e-12
