"""The compiled loops against the general path, and the compiled kernels against the interpreted."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from players import Match, experts, learners, realities
from players.runners.kernels.backend import INTERPRETER
from players.runners.vector import offsets, simd
from players.runners.vector.availability import compiler
from players.runners.vector.scalar import ScalarEngine
from players.runners.vector.vector_stepper import VectorEngine
from protocols import Advice, IllegalMove, InputError, Multiobjective, Specialist
from scenarios import Forecaster, combine
from scenarios.testing import games
from tests.helpers import figures, noisy
from tests.players import paths

pytestmark = pytest.mark.xdist_group("compiled")


@pytest.fixture(autouse=True)
def interpreted_kernels(monkeypatch):
    """Only the vector loops are compiled, to save time. One test compiles the kernels too."""
    for module in "players.runners.vector.entering", "players.runners.kernels.kernel_runner":
        monkeypatch.setattr(f"{module}.compiler", lambda: INTERPRETER)


def assert_paths_agree(advice, outcomes, losses, **settings):
    paths.assert_paths_agree(advice, outcomes, losses, compiled=True, **settings)


def test_the_kernels_give_the_same_digits_compiled_and_interpreted(monkeypatch):
    monkeypatch.setattr("players.runners.kernels.kernel_runner.compiler", compiler)
    monkeypatch.setattr(
        "players.runners.kernels.kernel_runner._ROUNDS", 25
    )  # so that blocks begin between folds
    edges = np.repeat([[1e-300, 0.5], [0, 1e-323], [1, 1 - 1e-9]], 5, axis=0)
    names = "switching", "delay", "range", "classes", "four blends, range", "reals, blends"
    cases = [paths.PIECES[name] for name in (*names, "every loss")]
    relation = {"a": ["square", "band(0.2,0.6)"], "b": "square", "c": ["square", "all"]}
    some_bands = {"losses": ["all", "band(0.2,0.6)"], "experts": list("abc"), "relation": relation}
    cases.append((*noisy(70, 3, asleep=0.2), some_bands | {"delay": 2}))
    cases.append((edges, np.arange(15) % 2, {"losses": ["all", "spherical", "beta(2,3)"]}))
    for advice, outcomes, options in cases:
        fast, slow = (combine(advice, outcomes, compiled=c, **options) for c in (True, None))
        assert fast.forecasts.tolist() == slow.forecasts.tolist()
        assert fast.guarantees == slow.guarantees


@pytest.mark.parametrize("losses", ["log", "square", "log square"])
@given(games(Specialist(3, "log"), 20))
def test_the_vectors_hand_sleep_infinities_and_edges_to_the_kernels(losses, game):
    assert_paths_agree(*paths.as_table(game), losses.split())


def test_the_vectors_play_announced_blends_up_to_an_edge(monkeypatch):
    monkeypatch.setattr("players.runners.kernels.kernel_runner._ROUNDS", 16)
    advice, outcomes = noisy(60, 3, asleep=0.1)
    advice[[16, 40]] = np.nan
    assert_paths_agree(advice, outcomes, None, blend=True)


def test_the_vectors_take_over_again_after_an_edge(monkeypatch):
    monkeypatch.setattr("players.runners.fast._CELLS", 1000)
    advice, outcomes = noisy(100, 2)
    advice[[20, 70]] = 1e-9
    assert_paths_agree(advice, outcomes, None)


@pytest.mark.parametrize("losses", [["log", "square"], ["log", "spherical"]])
def test_a_live_forecaster_stays_in_compiled_code_through_an_edge(losses, monkeypatch):
    monkeypatch.setattr("players.runners.fast._DETOUR", 10)
    advice, outcomes = noisy(40, 2, asleep=0.05)
    advice[15] = [0, 1e-30]
    live, engines = Forecaster(2, losses, compiled=True), []
    for row, outcome in zip(advice, outcomes, strict=True):
        live.predict(row)
        engines.append(type(live.runner.engine))
        live.update(outcome)
    assert engines[15] is ScalarEngine
    assert engines[-1] is (VectorEngine if "square" in losses else ScalarEngine)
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
    for outcome in (0, 1):
        assert combine(np.tile(advice, (3_000_000, 1)), np.full(3_000_000, outcome), losses).held


def test_the_compiled_ledger_scores_the_announced_forecasts_and_not_the_weights():
    forecaster = Forecaster(2, ["square"], compiled=True)
    for _ in range(20):
        forecaster.predict([0.3, 0.7])
        forecaster.runner.engine.state[offsets.FORECAST] = 0.0  # announce something else
        forecaster.update(1)
    assert [each.regret for each in forecaster.guarantees] == pytest.approx([20 * 0.51, 20 * 0.91])
    assert not forecaster.held


def test_the_compiled_ledger_remembers_a_violation():
    forecaster = Forecaster(2, ["square"], compiled=True)
    for announced, outcome in [(0.0, 1)] * 3 + [(0.0, 0)] * 67:
        forecaster.predict([0.3, 0.7])
        forecaster.runner.engine.state[offsets.FORECAST] = announced
        forecaster.update(outcome)
    assert not forecaster.guarantees[1].held
    assert forecaster.guarantees[1].regret < 0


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

    match = new(True)
    match.play(1)
    assert match.runner.engine is not None
    fast, general = match.play(39), new(False).play(40)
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
    exps, logs = x.copy(), y.copy()
    both(exps, logs)
    np.testing.assert_allclose(exps, np.exp(x), 5e-16)
    np.testing.assert_allclose(logs, np.log(y), 5e-16)
    code = both.inspect_llvm(both.signatures[0])
    assert "fmuladd.v8f64" in code
    assert not any(call in code for call in ("@exp", "@log", "llvm.exp", "llvm.log"))


def python(code, **environment):
    run = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return run.stdout.strip()


def test_a_small_job_does_not_even_import_the_compiler():
    code = "import scenarios, sys; scenarios.combine([[.1, .2]] * 99, [1] * 99)"
    code += "; scenarios.run('standard')"
    assert (
        python(f"{code}; print({{'numba', 'polars', 'matplotlib'}} & set(sys.modules))") == "set()"
    )


def test_a_provisional_row_after_a_long_table_does_not_ask_for_the_compiler(monkeypatch):
    monkeypatch.setattr("players.runners.fast.worthwhile", lambda *size: True)
    monkeypatch.setattr("players.runners.vector.entering.compiler", lambda: pytest.fail("it asked"))
    assert combine([[0.2, 0.6]] * 2, [1, np.nan], ["log"]).forecasts == pytest.approx([0.4, 0.5])


def test_a_second_process_loads_the_loops_from_the_cache():
    combine(*noisy(5, 2), compiled=True)
    code = "import scenarios; scenarios.combine([[.1, .2]], [1], compiled=True)\n"
    code += (
        "from players.runners.vector.loops import play; print(sum(play.stats.cache_hits.values()))"
    )
    assert python(code) == "1"


def test_the_loops_compile_where_no_cache_can_be_written(monkeypatch):
    from players.runners.kernels.compiler import entry

    def nowhere(self):
        raise PermissionError

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", nowhere)
    doubled = entry(lambda x: 2 * x)
    assert (doubled(21), doubled.stats.cache_path) == (42, None)


def test_newcomers_and_provisional_rows_fit_between_compiled_stretches():
    advice, outcomes = noisy(60, 4)
    advice[:20, 1] = advice[:35, 3] = np.nan
    assert_paths_agree(advice, [*outcomes[:-2], np.nan, np.nan], None, newcomers=True)


def test_a_view_that_a_player_keeps_still_shows_its_own_round():
    seen = []
    pool = [experts.Function(lambda round: seen.append(round) or 0.2), experts.Constant(0.7)]
    match = Match(
        Multiobjective(2), learners.Defensive(), pool, realities.Bernoulli(), compiled=True
    )
    match.play(3)
    twin = match.fork()
    assert twin.play(2).ledger.guarantees == match.play(2).ledger.guarantees
    assert [round.ledger.rounds for round in seen[:3]] == [0, 1, 2]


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


@pytest.mark.parametrize("cached", [True, False])
def test_a_live_forecaster_speeds_up_early_only_if_it_need_not_wait(cached, monkeypatch):
    monkeypatch.setattr("players.runners.fast.is_cached", lambda protocol: cached)
    live, (advice, outcomes) = Forecaster(2, ["square"]), noisy(1100, 2)
    for row, outcome in zip(advice, outcomes, strict=True):
        live.predict(row)
        live.update(outcome)
    assert isinstance(live.runner.engine, VectorEngine) == cached
    expected = combine(advice, outcomes, ["square"]).guarantees
    np.testing.assert_allclose(figures(live.guarantees), figures(expected), atol=1e-11)
