"""What is special to compiled code: its digits, and the vector loops at their limits."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from players import Match, experts, learners, realities
from players.runners.fast import Way
from players.runners.route import forced
from players.runners.vector import simd
from protocols import Advice, IllegalMove, InputError, Multiobjective, Specialist
from scenarios import Forecaster, combine
from scenarios.testing import games
from tests.helpers import figures, noisy
from tests.players import paths
from tests.players.paths import COMPILES, fed, played_by

pytestmark = COMPILES


def assert_paths_agree(advice, outcomes, losses, **settings):
    paths.assert_paths_agree(advice, outcomes, losses, Way.VECTOR, **settings)


def test_bands_and_edges_have_the_same_digits_compiled_and_interpreted():
    edges = np.repeat([[1e-300, 0.5], [0, 1e-323], [1, 1 - 1e-9]], 10, axis=0)
    relation = {"a": ["square", "band(0.2,0.6)"], "b": "square", "c": ["square", "all"]}
    some_bands = {"losses": ["all", "band(0.2,0.6)"], "experts": list("abc"), "relation": relation}
    for advice, outcomes, options in [
        (*noisy(110, 3, asleep=0.2), some_bands | {"delay": 2}),
        (edges, np.arange(30) % 2, {"losses": ["all", "spherical", "beta(2,3)"]}),
    ]:
        with played_by(Way.COMPILED, 50):  # so that blocks begin between folds
            fast = combine(advice, outcomes, **options)
        slow = paths.interpreted(advice, outcomes, **options)
        assert fast.forecasts.tolist() == slow.forecasts.tolist()
        assert fast.guarantees == slow.guarantees


@pytest.mark.parametrize("losses", ["log", "square", "log square"])
@given(games(Specialist(3, "log"), 20))
def test_the_vectors_hand_sleep_infinities_and_edges_to_the_kernels(losses, game):
    assert_paths_agree(*paths.as_table(game), losses.split())


def test_the_vectors_play_announced_blends_up_to_an_edge():
    advice, outcomes = noisy(60, 3, asleep=0.1)
    advice[[16, 40]] = np.nan
    assert_paths_agree(advice, outcomes, None, rounds=16, blend=True)


def test_the_vectors_take_over_again_after_an_edge():
    advice, outcomes = noisy(100, 2)
    advice[[20, 70]] = 1e-9
    with played_by(Way.VECTOR, 40) as taken:
        combine(advice, outcomes)
    assert taken == [Way.VECTOR, Way.COMPILED] * 2
    assert_paths_agree(advice, outcomes, None, rounds=40)


@pytest.mark.parametrize("losses", [["log", "square"], ["log", "spherical"]])
def test_a_live_forecaster_stays_in_compiled_code_through_an_edge(losses):
    advice, outcomes = noisy(40, 2, asleep=0.05)
    advice[15] = [0, 1e-30]
    with forced(None, 10) as taken:
        live = Forecaster(2, losses, compiled=True)
    fed(live, advice[:16], outcomes[:16])
    assert taken[-1] is Way.COMPILED
    fed(live, advice[16:], outcomes[16:])
    assert taken[-1] is (Way.VECTOR if "square" in losses else Way.COMPILED)
    assert set(taken) <= {Way.VECTOR, Way.COMPILED}
    expected = combine(advice, outcomes, losses, compiled=False).guarantees
    np.testing.assert_allclose(figures(live.guarantees), figures(expected), atol=1e-11)


@pytest.mark.parametrize("count", [1, 7, 8, 9, 100])
def test_the_paths_agree_for_any_width_with_priors_and_a_relation(count):
    names = [f"e{n}" for n in range(count)]
    relation = {name: [["log", "square"], "log", "square"][n % 3] for n, name in enumerate(names)}
    settings = {"experts": names, "relation": relation, "priors": np.arange(1, count + 1)}
    assert_paths_agree(*noisy(150, count, asleep=0.2), None, **settings)


@pytest.mark.parametrize("advice", [[0.3], [0.97], [2e-4], [0.6, 0.2], [0.99, 0.5]])
@pytest.mark.parametrize("losses", [["log"], ["square"], ["log", "square"]])
def test_rounding_does_not_add_up_over_three_million_equal_rounds(advice, losses):
    rounds = 3_000_000
    for outcome in (0, 1):
        result = combine(np.tile(advice, (rounds, 1)), np.full(rounds, outcome), losses)
        assert result.held
        # The forecasts soon settle, so each run of equal ones is scored once, in long doubles.
        starts = np.flatnonzero(np.diff(result.forecasts, prepend=-1.0))
        lengths = np.diff(starts, append=rounds)
        errors = np.abs(result.forecasts[starts].astype(np.longdouble) - outcome)
        for each in result.guarantees:
            error = abs(np.longdouble(advice[result.protocol.experts.index(each.expert)]) - outcome)
            if each.loss == "log":
                steps = np.log1p((errors - error) / (1 - errors))
            else:
                steps = (errors - error) * (errors + error)
            regrets = (steps * lengths).cumsum()
            assert each.eta * (regrets.max() - each.bound) <= 1e-9 + 1e-15 * rounds
            assert each.regret == pytest.approx(float(regrets[-1]), rel=1e-12, abs=1e-15 * rounds)


def test_illegal_advice_is_placed_on_the_compiled_path_too():
    advice, outcomes = noisy(50, 11)
    advice[30, 9] = -1e-300
    with pytest.raises(InputError, match=r"row 31: expert10: .* not -1e-300"):
        combine(advice, outcomes, compiled=True)


@given(
    st.lists(
        st.tuples(st.sampled_from(["plain", "plain", "again", "id", "look"]), st.integers(0, 1)),
        max_size=12,
    )
)
def test_a_live_forecaster_moves_between_the_paths_unnoticed(steps):
    pair = [Forecaster(2, compiled=compiled) for compiled in (True, False)]
    for (step, outcome), advice in zip(steps, noisy(12, 2)[0], strict=False):
        said = []
        for each in pair:
            if step == "again":
                each.predict([0.5, 0.5])
            id = "x" if step == "id" else None
            said.append(each.predict(advice, id))
            if step == "look":
                assert each.held
            each.update(outcome, id)
        assert said[0] == pytest.approx(said[1], abs=1e-12)
    np.testing.assert_allclose(*(figures(each.guarantees) for each in pair), atol=1e-12)


@pytest.mark.parametrize("reality", [realities.Bernoulli(0.7), realities.Greedy()])
def test_a_compiled_match_plays_as_the_general_one(reality):
    def new(compiled):
        doubtful = experts.Sleeping(experts.Markov(), [1] * 20 + [0, 0.5])
        pool = [experts.Laplace(), experts.Constant(0.4), doubtful]
        protocol = Multiobjective(3, sleep=True)
        return Match(protocol, learners.Defensive(), pool, reality, compiled=compiled)

    with forced(None) as taken:
        fast = new(True).play(40)
    assert taken[0] is Way.VECTOR
    general = new(False).play(40)
    np.testing.assert_allclose(
        figures(fast.ledger.guarantees), figures(general.ledger.guarantees), atol=1e-12
    )
    assert fast.log_capital == pytest.approx(general.log_capital)


@pytest.mark.parametrize("advice", [[0.2, np.nan], [0.2, 2], [0.2], Advice([0.2, 0.3], [1, 0.5])])
def test_a_compiled_match_refuses_what_the_general_one_does(advice):
    match = Match(Multiobjective(2), learners.Defensive(), compiled=True)
    with pytest.raises(IllegalMove, match="Experts, round 1"):
        match.offer(advice)


def test_exp_and_log_are_accurate_and_are_vector_instructions():
    @numba.njit
    def both(x, y):
        for at in range(0, len(x), 8):
            simd.store(simd.address(x), at, simd.exp(simd.load(simd.address(x), at)))
            simd.store(simd.address(y), at, simd.log(simd.load(simd.address(y), at)))

    x = np.linspace(-2, 2, 8000)
    y = np.concatenate([np.geomspace(5e-324, 1, 4000), np.linspace(0.5, 1, 4000)])
    exps = x.copy()
    logs = y.copy()
    both(exps, logs)
    np.testing.assert_allclose(exps, np.exp(x), 5e-16)
    np.testing.assert_allclose(logs, np.log(y), 5e-16)
    code = both.inspect_llvm(both.signatures[0])
    assert "fmuladd.v8f64" in code
    assert not any(call in code for call in ("@exp", "@log", "llvm.exp", "llvm.log"))


@pytest.mark.parametrize("losses", [["log"], ["square"], ["log", "square"]])
def test_following_one_expert_drifts_by_less_than_the_tolerance_of_a_round(losses):
    edges = np.geomspace(1e-4, 0.1, 20)
    for advice in [*np.linspace(0.01, 0.99, 50), *edges, *(1 - edges)]:
        for outcome in (0, 1):
            result = combine(
                np.full((640, 1), advice), np.full(640, outcome), losses, compiled=True
            )
            assert max(each.eta * each.regret for each in result.guarantees) < 640 * 1e-15


@pytest.mark.parametrize("losses", [["log"], ["log", "square"]])
def test_the_cached_weights_let_an_expert_come_back_from_far_behind(losses):
    advice = np.repeat([[2e-4, 0.9, np.nan], [0.9, 2e-4, np.nan], [np.nan, 0.3, 0.6]], 90, axis=0)
    assert_paths_agree(np.vstack([advice, advice[::-1]]), np.ones(540), losses)
