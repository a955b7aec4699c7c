"""Whatever goes wrong in a fast Learner, the verdict is never a false `held`."""

import numpy as np
import pytest

from players import Match, learners, sceptics
from players.runners.fast import Way
from players.runners.kernels import binary_round, real_round, steppers, sums
from players.runners.vector import offsets, vector_stepper
from players.weights.accounts import Accounts
from protocols import Game, Standard, Transcript
from protocols.core.numerics import Tally
from scenarios import Forecaster, combine
from tests.helpers import figures, noisy
from tests.players.paths import COMPILES, assert_paths_agree, fed, played_by

KERNELS = [Way.INTERPRETED, pytest.param(Way.COMPILED, marks=COMPILES)]


def replayed(result):
    """The ledger that an ordinary game keeps from the announced moves."""
    *_, (_, _, game) = Transcript(Game(result.protocol), result.transcript.moves).replayed()
    return game.ledger


@pytest.fixture
def announce(monkeypatch):
    """Makes every stepper of the kernels say this, though it learns as if it had not."""

    def corrupt(forecast):
        for kind in (
            steppers.BinaryStepper,
            steppers.RangeStepper,
            steppers.ClassStepper,
            steppers.RealStepper,
        ):

            def play_rows(self, advice, outcomes, honest=kind.play_rows):
                forecasts, growth = honest(self, advice, outcomes)
                return np.full_like(forecasts, forecast), growth

            monkeypatch.setattr(kind, "play_rows", play_rows)
            monkeypatch.setattr(kind, "answer", lambda self, advice: np.array(forecast)[()])

    return corrupt


@pytest.mark.parametrize("way", KERNELS)
@pytest.mark.parametrize(
    "piece",
    [
        {},
        {"switching": 0.01},
        {"discount": 0.99},
        {"range": (0, 1)},
        {"real": True},
        {"classes": 2},
    ],
    ids=str,
)
def test_the_ledger_scores_the_announced_forecasts_and_not_the_weights(way, piece, announce):
    advice = np.tile([0.3, 0.7], (40, 1))
    size = 1
    announce([1.0, 0.0] if "classes" in piece else 0.0)
    if "classes" in piece:
        advice = np.stack([1 - advice, advice], axis=-1)
        size = 2
    with played_by(way):
        table = combine(advice, [1] * 40, ["square"], **piece)
        live = Forecaster(2, ["square"], **piece)
        fed(live, advice, [1] * 40)
    rounds = size * sum(piece.get("discount", 1) ** age for age in range(40))
    for guarantees in table.guarantees, live.guarantees:
        regrets = [each.regret for each in guarantees[:2]]
        assert regrets == pytest.approx([rounds * 0.51, rounds * 0.91])
        assert not any(each.held for each in guarantees)
        assert figures(guarantees) == pytest.approx(figures(replayed(table).guarantees))


@pytest.mark.parametrize("way", KERNELS)
@pytest.mark.parametrize("options", [{"losses": ["all"]}, {"delay": 2}], ids=str)
def test_bands_and_lanes_are_scored_from_the_announced_forecasts_too(way, options, announce):
    announce(0.01)
    with played_by(way):
        result = combine([[0.3, 0.7]] * 100, [1] * 100, **options)
    assert not result.held
    assert figures(result.guarantees) == pytest.approx(figures(replayed(result).guarantees))


def test_the_ledger_remembers_a_violation():
    advice = np.tile([0.3, 0.7], (80, 1))
    result = combine(advice, [1] * 10 + [0] * 70, ["square"], etas=[2.2], unchecked=True)
    assert not result.guarantees[1].held
    assert result.guarantees[1].regret < 0


def test_a_slip_in_learners_formula_for_a_loss_does_not_reach_the_ledger(monkeypatch):
    monkeypatch.setattr(binary_round, "loss", lambda *arguments: 0.0)
    result = combine([[0.1, 0.9]] * 100, [1] * 100, ["log", "spherical"])
    assert not result.held
    assert figures(result.guarantees) == pytest.approx(figures(replayed(result).guarantees))


@pytest.mark.parametrize("name", ["advance", "loss_at"])
def test_a_slip_in_learners_leads_does_not_loosen_the_bound(name, monkeypatch):
    honest = getattr(real_round, name)

    def advance(leads, prior, discount):
        leads.root[0] = 1e9
        honest(leads, prior, discount)

    slip = {"advance": advance, "loss_at": lambda *arguments: 1e9 * honest(*arguments)}[name]
    for module in "real_round", "courses":
        monkeypatch.setattr(f"players.runners.kernels.{module}.{name}", slip, raising=False)
    result = combine(*noisy(60, 3), real=True)
    assert figures(result.guarantees) == pytest.approx(figures(replayed(result).guarantees))


def test_a_slip_in_the_sums_that_learner_and_the_ledger_share_gives_no_verdict(monkeypatch):
    monkeypatch.setattr(sums, "folded", lambda base, recent: (0.0, 0.0))
    with pytest.raises(RuntimeError, match="no verdict can be given"):
        combine(*noisy(100, 3), discount=0.99)


@pytest.mark.parametrize(("error", "held"), [(3.3e-9, True), (4e-9, False)])
def test_over_real_numbers_the_bounds_own_tolerance_decides(error, held, announce):
    """The experts' common loss of 9,000 allows 5e-10 for rounding, beyond a bound of 3.07e-9."""
    announce([0.0] * 9 + [error])
    result = combine(np.zeros((10, 2)), [1e3] * 9 + [0], ["absolute"], real=True)
    assert (result.game.ledger.regret > result.game.ledger.bound).all()
    assert result.held == replayed(result).held == held


@COMPILES
def test_the_vector_loops_report_a_learner_with_wrong_weights_and_remember_it():
    sceptic = sceptics.Regret()
    with played_by(Way.VECTOR):
        match = Match(Standard(2, "square"), learners.Defensive(), sceptic=sceptic)
        sceptic.accounts = Accounts(Tally(np.array([0.0, -1000.0])))
        for number, outcome in enumerate([1] * 20 + [0] * 50, 1):
            assert match.offer([0.3, 0.7]) == pytest.approx(0.3)
            match.reveal(outcome)
            if number == 20:
                assert match.fork().game.ledger.regret == pytest.approx([0, 20 * 0.4])
    second = match.game.ledger.guarantees[1]
    assert not second.held
    assert second.regret < 0


@pytest.fixture
def slip(monkeypatch):
    """Plants a slip in the one number that the vector loops add to a weight and to its regret.

    In the rounds from `start` to `stop`, they take an expert's loss to be larger than it is.
    """
    honest = vector_stepper._compiled

    def plant(expert, start, stop, size):
        def overstate(state, before):
            rounds = max(min(state[offsets.ROUNDS], stop) - max(before, start), 0)
            block, place = divmod(expert, offsets.WIDTH)
            cell = offsets.ADVICE + int(state[offsets.BLOCKS]) * offsets.WIDTH
            cell += block * offsets.BLOCK + place
            state[[cell + offsets.WEIGHT, cell + offsets.REGRET]] -= size * rounds
            state[cell + offsets.EXPERT_LOSS] += size * rounds

        def slipping(name):
            def run(state, *arguments):
                before = state[offsets.ROUNDS]
                result = honest(name)(state, *arguments)
                if state[offsets.EXPERTS]:
                    overstate(state, before)
                return result

            return run

        monkeypatch.setattr(vector_stepper, "_compiled", slipping)

    return plant


def verdict(how, advice, outcomes):
    if how == "table":
        return combine(advice, outcomes, ["square"], compiled=True).held
    live = Forecaster(advice.shape[1], ["square"], compiled=True)
    fed(live, advice, outcomes)
    return live.held


@COMPILES
@pytest.mark.parametrize("how", ["table", "live"])
@pytest.mark.parametrize(
    ("start", "stop", "size"),
    [
        pytest.param(0, 2000, 1.0, id="so that the best expert seems the worst"),
        pytest.param(1500, 1501, 1e-6, id="once and slightly, against the best expert"),
    ],
)
def test_a_slip_that_the_vector_loops_share_with_their_ledger_gives_no_verdict(
    how, start, stop, size, slip
):
    advice, outcomes = noisy(2000, 21)
    advice[:, 18] = 0.05 + 0.9 * outcomes
    assert verdict(how, advice, outcomes)
    slip(18, start, stop, size)
    with pytest.raises(RuntimeError, match="no verdict can be given"):
        verdict(how, advice, outcomes)


@COMPILES
def test_the_vector_loops_cannot_score_one_forecast_and_announce_another(monkeypatch):
    honest = vector_stepper.VectorStepper.forecast
    monkeypatch.setattr(
        vector_stepper.VectorStepper, "forecast", lambda *arguments: 0 * honest(*arguments)
    )
    live = Forecaster(2, ["square"], compiled=True)
    fed(live, [[0.3, 0.7]] * 20, [1] * 20)
    for _ in range(2):
        with pytest.raises(RuntimeError, match="no verdict can be given"):
            assert not live.held


@pytest.mark.parametrize("way", [*KERNELS, pytest.param(Way.VECTOR, marks=COMPILES)])
def test_a_loss_that_was_infinite_for_everybody_raises_no_false_alarm(way):
    advice, outcomes = noisy(300, 3)
    advice[0] = 0.0
    outcomes[0] = 1
    fast, _ = assert_paths_agree(advice, outcomes, way=way, rounds=100)
    assert fast.guarantees[0].learner_loss == fast.guarantees[0].expert_loss == np.inf
