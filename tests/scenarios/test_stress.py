import itertools
import json
import math
import threading

import numpy as np
import pytest

from benchmarks import faults
from players import experts, learners, sceptics
from protocols import (
    Advice,
    Criterion,
    Evaluations,
    Game,
    Moves,
    Multiobjective,
    Protocol,
    Sceptic,
    Specialist,
    Standard,
    Transcript,
    Wager,
)
from scenarios import replay, stress, testing
from scenarios.stressing.certificate import certify
from tests.helpers import played
from tests.oracle import DefensiveForecasting


@pytest.mark.parametrize("name", faults.KNOWN)
def test_each_known_fault_is_found_and_its_witness_verifies(name, here):
    # After a violation by rounding, the search spends all that it is given.
    verdict = stress(*faults.KNOWN[name], steps=1000 if "plain floats" in name else 40_000)
    assert (verdict.verdict, verdict.held) == ("violated", False)
    assert verdict.tightness > 1
    verdict.save_witness("w.json")
    assert replay("w.json").certificate == verdict.certificate


@pytest.mark.parametrize(("eta", "most"), [(2.2, 5), (2.01, 75)])
def test_a_witness_is_short_round_and_real(eta, most):
    verdict = stress(
        Standard(4, "square", eta, unchecked=True), learners.Aggregating(), steps=40_000
    )
    assert verdict.witness_rounds <= most
    oracle = DefensiveForecasting([1] * len(verdict.protocol.experts))
    for each in verdict.transcript.moves:
        assert each.advice.forecasts.round(3).tolist() == each.advice.forecasts.tolist()
        oracle.update(
            [(g, eta, "square") for g in each.advice.forecasts], each.forecast, each.outcome
        )
    assert len(oracle.priors) == 2
    assert verdict.certificate.excess == pytest.approx(float(oracle.excess), rel=1e-9)


@pytest.mark.parametrize("loss", ["log", "square"])
def test_the_defensive_learner_is_pushed_to_his_bound_and_not_past_it(loss):
    verdict = stress(Standard(2, loss), learners.Defensive(), steps=400, methods=["optimise"])
    assert (verdict.verdict, verdict.witness_rounds, verdict.exhaustive) == (
        "not-found",
        None,
        None,
    )
    assert 0.999 <= verdict.tightness < 1 + 1e-9


WIDER = {
    "classes": Multiobjective(2, classes=3),
    "range": Standard(2, "square", range=(-5, 5)),
    "newcomers": Standard(2, "log", newcomers=True),
    "switching": Standard(2, "log", switching=0.1),
    "second-guessing": Standard(2, "square", second_guessing=True),
    "late": Standard(2, "log", late=True),
}


@pytest.mark.parametrize("name", [*faults.SOUND, *WIDER])
def test_random_play_does_not_beat_the_defensive_learner(name):
    protocol = (faults.SOUND | WIDER)[name]
    testing.check_sceptic(sceptics.Regret(), protocol)
    methods = ["probe", "evolve", "stall", "race"]
    testing.assert_keeps_guarantee(
        protocol, learners.Defensive(), rounds=10, steps=300, methods=methods
    )


def test_a_protocol_conforms():
    testing.check_protocol(Standard(2, "log"))


@pytest.mark.parametrize("name", WIDER)
def test_a_fault_is_found_and_certified_in_each_wider_setting(name, here):
    verdict = stress(WIDER[name], learners.Mean(), steps=1000)
    verdict.save_witness("w.json")
    assert replay("w.json").verdict == "violated"
    assert replay("w.json", learners.Defensive()).held


def test_a_learner_who_ignores_switching_is_caught_by_a_sequence():
    verdict = stress(Standard(2, "square", switching=0.1), faults.Aggregating, steps=30_000)
    assert [each.held for each in verdict.guarantees] == [True, True, False]
    assert verdict.verdict == "violated"


def test_the_exhaustive_search_gives_the_exact_worst_case_and_says_over_what():
    protocol, pool = Standard(2, "square"), [experts.Laplace(), experts.Constant(0.6)]
    verdict = stress(protocol, learners.Defensive(), experts=pool, rounds=6, methods=["exhaustive"])
    worst = 0
    for outcomes in itertools.product((0, 1), repeat=6):
        match, _ = played(protocol, [(None, each) for each in outcomes], experts=pool)
        worst = max(worst, *(each.max_regret / each.bound for each in match.game.ledger.guarantees))
    assert verdict.tightness == pytest.approx(worst, abs=1e-12)
    assert verdict.exhaustive.startswith(
        "every sequence of up to 6 outcomes against the given experts"
    )


GENERAL_METHODS = [
    "sweep",
    "edges",
    "exhaustive",
    "lookahead",
    "beam",
    "evolve",
    "probe",
    "stall",
    "race",
]


def test_only_two_methods_need_a_game_of_their_own(cli):
    assert set(cli("list", "--json")["search method"]) == {*GENERAL_METHODS, "optimise", "comeback"}


@pytest.mark.parametrize("method", GENERAL_METHODS)
@pytest.mark.parametrize("pool", [None, [experts.Constant(0.2), experts.Constant(0.8)]])
def test_each_method_works_alone(method, pool):
    arguments = {"experts": pool, "rounds": 12, "steps": 3000, "methods": [method]}
    assert stress(Standard(2, "square"), learners.Mean(), **arguments).verdict == "violated"


def test_a_budget_in_steps_repeats_exactly():
    first, again, other = (
        stress(faults.square(), faults.Aggregating, rounds=12, steps=600, seed=seed).summary()
        for seed in (1, 1, 2)
    )
    assert first == again != other


class Locked(faults.Timid):
    def __init__(self):
        super().__init__()
        self.lock = threading.Lock()


class Hidden:
    """A deep copy of him shares his state."""

    def __init__(self):
        inner = faults.Timid()
        self.predict = lambda advice: inner.predict(advice)
        self.update = lambda advice, outcome: inner.update(advice, outcome)


@pytest.mark.parametrize("kind", [Locked, Hidden])
def test_a_learner_who_cannot_be_copied_is_replayed(kind):
    pool = [experts.Constant(0.3), experts.Laplace()]
    arguments = {"experts": pool, "rounds": 5, "methods": ["exhaustive"]}
    found, expected = (stress(faults.square(), each, **arguments) for each in (kind, faults.Timid))
    assert (found.tightness, found.exhaustive) == (expected.tightness, expected.exhaustive)
    assert found.summary()["steps"] > expected.summary()["steps"]


SCENARIO = """rounds = 50
protocol = {kind = "standard", loss = "square"}
learner = {kind = "python", target = "mine.py:Mine"}
stress = {experts = 2, steps = 20000}
"""


@pytest.mark.parametrize(
    ("fault", "cause", "rounds"),
    [
        ("1 / (3 - self.rounds) * 0 + good", "raised ZeroDivisionError", 4),
        ("float('nan') if advice[0] == 1 else good", "not NaN", 1),
        ("good + 1", "in [0, 1]", 1),
    ],
)
def test_a_failing_learner_exits_3_with_the_game_that_led_there(cli, here, fault, cause, rounds):
    (here / "s.toml").write_text(SCENARIO)
    (here / "mine.py").write_text(
        "from benchmarks.faults import Aggregating\nclass Mine(Aggregating):\n    rounds = -1\n"
        "    def predict(self, advice):\n        self.rounds += 1\n"
        "        good = super().predict(advice)\n"
        f"        return {fault}\n"
    )
    summary = cli("stress", "s.toml", "--allow-code", "--json", "--out", "out", status=3)
    assert (summary["verdict"], summary["witness_rounds"]) == ("failed", rounds)
    assert cause in summary["failure"]
    assert cause in cli("replay", summary["witness"], status=3)
    assert cause in cli(
        "replay", summary["witness"], "--against", "s.toml", "--allow-code", status=3
    )
    cli("replay", summary["witness"], "--against", "standard")


def test_the_command_saves_a_witness_that_is_a_regression_test(cli, here):
    (here / "s.toml").write_text(
        SCENARIO.replace('"python", target = "mine.py:Mine"', '"weighted-average"')
    )
    (here / "s-witness.json").write_text("precious")
    summary = cli("stress", "s.toml", "--seconds", "5", "--json", status=1)
    assert (summary["witness"], (here / "s-witness.json").read_text()) == (
        "s-witness-2.json",
        "precious",
    )
    assert (
        cli("replay", summary["witness"], "--json", status=1)["certificate"]
        == summary["certificate"]
    )
    cli("replay", summary["witness"], "--against", "s.toml", status=1)
    cli("replay", summary["witness"], "--against", "standard")
    witness = json.loads((here / summary["witness"]).read_text())
    witness["moves"].pop()
    (here / "forged.json").write_text(json.dumps(witness))
    assert "does not show the violation" in cli("replay", "forged.json")


def test_a_violation_that_is_only_rounding_is_not_certified():
    # One ulp less probability loses 1.6e-16 a round; at this size the floats round it to 1e-13.
    said = next(
        x
        for x in np.linspace(1e-300, 2e-300, 9999).tolist()
        if np.log(math.nextafter(x, 0)) != np.log(x)
    )
    moves = [Moves(Advice([said]), math.nextafter(said, 0), 1)] * 10_000
    transcript = Transcript(Game(Standard(1, "log")), moves)
    assert not list(transcript.replayed())[-1][2].ledger.held
    assert certify(transcript) is None


@pytest.mark.parametrize(
    "loss",
    [
        "3*log",
        "spherical",
        "hellinger",
        "boosting",
        "beta(2,3)",
        "mirrored(log)",
        lambda p, y: (p - y) ** 4,
    ],
)
def test_the_certificate_agrees_with_the_ledger_on_a_clear_violation(loss):
    moves = [Moves(Advice([0.2, 0.7]), forecast, y) for forecast, y in [(0.05, 1), (0.05, 0)] * 4]
    moves = [each for each in moves if each.outcome == (loss != "mirrored(log)")]
    transcript = Transcript(Game(Standard(2, loss, unchecked=True)), moves)
    excess = next(game.ledger.excess for *_, game in transcript.replayed() if not game.ledger.held)
    assert certify(transcript).excess == pytest.approx(excess, abs=1e-11)


def test_the_assertion_fails_with_the_game():
    testing.assert_keeps_guarantee(Specialist(2, "square"), faults.Aggregating, steps=300)
    with pytest.raises(AssertionError, match=r'(?s)Violated.*"advice"'):
        testing.assert_keeps_guarantee(Specialist(2, "square"), faults.SleepAsHalf())


class Overdrawn(Protocol):
    def criteria(self, expert):
        return [Criterion("square")]

    def evaluate(self, advice, round):
        return Evaluations(self.panel, advice.forecasts, self.panel.eta * 2)


class Unreset(experts.Laplace):
    started = False

    def start(self, protocol, seed):
        if not self.started:
            super().start(protocol, seed)
        self.started = True


class Jumpy(Sceptic):
    def bet(self, round):
        return Wager(
            lambda p: (1 - p / 2, 1 + (1 - p) / 2) if p < 0.5 else (1 + p / 2, (1 + p) / 2)
        )


@pytest.mark.parametrize(
    ("check", "culprit", "message"),
    [
        (testing.check_protocol, Overdrawn(2), "unfair"),
        (testing.check_expert, Unreset(), "reset"),
        (testing.check_expert, experts.Function(lambda round: 2.0), "not 2.0"),
        (testing.check_learner, Hidden, "shared"),
        (testing.check_sceptic, Jumpy(), "continuous"),
    ],
)
def test_the_conformance_checks_can_fail(check, culprit, message):
    with pytest.raises(AssertionError, match=message):
        check(culprit)


def test_a_learner_who_cannot_even_be_made_is_reported():
    verdict = stress(Standard(2, "log"), lambda: 1 / 0, steps=100)
    assert (verdict.verdict, verdict.witness_rounds) == ("failed", 0)
    assert "ZeroDivisionError" in verdict.failure


def test_a_short_game_against_given_experts_is_settled_by_default():
    pool = [experts.Constant(0.2), experts.Constant(0.6)]
    summary = stress(Standard(2, "log"), learners.Bayes(), experts=pool, rounds=8).summary()
    assert "up to 8 outcomes" in summary["exhaustive"]
    assert summary["steps"] < 2**9 + 20


def test_reality_cannot_beat_a_blended_pool(cli, here):
    (here / "s.toml").write_text(
        'rounds = 30\nblend = true\nprotocol = {kind = "multiobjective"}\n'
        'experts = [{kind = "grid", size = 2}]\nstress = {steps = 400}'
    )
    summary = cli("stress", "s.toml", "--json")
    assert (summary["verdict"], len(summary["guarantees"])) == ("not-found", 12)
    assert summary["tightness"] > 0.5
