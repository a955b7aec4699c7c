"""Signals, spaces and criteria of a user's own, and who is blamed when they fail."""

import copy
import inspect
import json
import math

import numpy as np
import pytest

from players import Match, experts, learners, realities, sceptics
from protocols import (
    Advice,
    Criterion,
    Game,
    IllegalMove,
    InputError,
    Multiobjective,
    PlayerError,
    Protocol,
    Space,
    Standard,
)
from protocols.core.signals import frozen, restored_signal, saved_signal
from scenarios import Forecaster, combine, run
from scenarios.storage.files import dumps
from tests.helpers import noisy, played


class Groups(Protocol):
    def criteria(self, expert):
        return [Criterion("square", label=group) for group in "ab"]

    def evaluate(self, advice, round):
        evaluations = super().evaluate(advice, round)
        return evaluations.weighted(evaluations.label == round.signal)


class Intervals(Protocol):
    def criteria(self, expert):
        return [Criterion("log", label="1")]

    def later_criteria(self, expert, number):
        return [Criterion("log", label=str(number))]


class Market(Space):
    shape = outcome_shape = (2,)

    def is_forecast(self, shares):
        return shares.min() >= 0 and abs(shares.sum() - 1) < 1e-9

    def is_outcome(self, returns):
        return returns.min() > 0

    def draw_forecast(self, random):
        return random.dirichlet([1, 1])

    def draw_outcome(self, random):
        return random.uniform(0.5, 2, 2)


def test_everybody_sees_the_signal_and_only_a_legal_one_is_shown():
    seen = []

    class Plain:
        def predict(self, advice, signal):
            seen.append(signal)
            return 0.5

        def update(self, advice, outcome, number):
            seen.append(number)

    pool = experts.Function(lambda round: {"a": 0.0, "b": 1.0}[round.signal])
    match = Match(Groups(1, signals=["a", "b"]), Plain(), pool)
    with pytest.raises(IllegalMove, match=r"Reality, round 1: .* 'c' is not"):
        match.offer(signal="c")
    with pytest.raises(IllegalMove, match="none was shown"):
        match.offer([0.5])
    match.offer(signal="b")
    assert match.reveal(1)[0].signal == "b"
    assert (seen, match.round.signal) == (["b", 1], None)
    assert match.game.ledger.regret.tolist() == [0, 0.25]


def test_a_signal_cannot_be_changed_and_survives_json():
    given = {"x": np.array([1.5, np.inf]), "tags": ["a", None, math.inf], "in": {"$array": 1}}
    signal = frozen(given)
    given["x"][0] = 0
    with pytest.raises(TypeError):
        signal["y"] = 1
    for again in (
        copy.deepcopy(signal),
        frozen(restored_signal(json.loads(dumps(saved_signal(signal))))),
    ):
        assert again["x"].tolist() == [1.5, math.inf]
        assert (again["tags"], again["in"]) == (("a", None, math.inf), {"$array": 1})
    with pytest.raises(IllegalMove, match="a signal is a number, text"):
        Game(Standard(1, "log")).show(object())


def test_a_users_space_is_scored_by_his_loss_and_checked_by_his_rules():
    protocol = Standard(2, lambda b, x: -math.log(b @ x), space=Market(), bound="log(N)")
    match = Match(protocol, learners.WeightedAverage(eta=1))
    with pytest.raises(IllegalMove, match=r"expert2: advice must be legal in Market\(\)"):
        match.offer([[1, 0], [1, 1]])
    for returns in [2, 1], [2, 0.5], [3, 1]:
        match.offer([[1, 0], [0, 1]])
        match.reveal(returns)
    wealth = (12 + 0.5) / 2
    assert match.game.ledger.regret == pytest.approx(np.log([12 / wealth, 0.5 / wealth]))
    with pytest.raises(InputError, match="with a stated `bound`"):
        Standard(2, lambda b, x: 0, space=Market())


def test_criteria_that_open_later_give_a_bound_on_every_interval():
    outcomes = [1] * 12 + [0] * 12
    match, forecasts = played(Intervals(2), [([0.1, 0.9], y) for y in outcomes])
    own = -np.log(np.where(outcomes, forecasts, 1 - forecasts))
    late = next(each for each in match.game.ledger.guarantees if each.label == "13")
    assert late.regret == pytest.approx(own[12:].sum() + 12 * math.log(0.9))
    assert late.bound == pytest.approx(math.log(2 * 2 * 12 * 13))
    assert match.game.ledger.held
    again = Game.restored(json.loads(dumps(match.game.saved())), Intervals(2))
    assert again.ledger.guarantees == match.game.ledger.guarantees


def test_confidence_may_depend_on_learners_forecast():
    pool = [experts.SecondGuessing([0.9, 0.9], [1, 0]), experts.SecondGuessing([0.1, 0.1], [0, 1])]
    protocol = Standard(2, "square", sleep=True, second_guessing=True)
    result = run(Match(protocol, learners.Defensive(), pool, realities.Greedy()), 30)
    said = result.forecasts
    outcomes = np.array([each.outcome for each in result.transcript.moves])
    regret = ((1 - said) * ((said - outcomes) ** 2 - (0.9 - outcomes) ** 2)).sum()
    assert result.guarantees[0].regret == pytest.approx(regret)
    assert result.held
    assert result.game.log_capital < 1e-9


def test_a_protocol_may_weigh_a_round_by_learners_forecast():
    class Halves(Groups):
        def evaluate(self, advice, round):
            evaluations = Protocol.evaluate(self, advice, round)
            high = evaluations.label == "b"
            return evaluations.weighted(
                lambda p: np.maximum(np.where(high, 2 * p - 1, 1 - 2 * p), 0)
            )

    pool = [experts.Constant(0.1), experts.Constant(0.6), experts.Constant(1.0)]
    assert Match(Halves(3), learners.Defensive(), pool, realities.Greedy()).play(40).ledger.held
    match, _ = played(Halves(1), [([0.75], 1)], learners.Mean())
    assert [each.learner_loss for each in match.game.ledger.guarantees] == [0, 0.5 * 0.25**2]


def test_a_learner_who_handles_delay_plays_every_round_himself():
    class Counting:
        handles_delay = True
        heard = ()

        def predict(self, advice):
            return len(self.heard) / 10

        def update(self, advice, outcome, number):
            self.heard += (number,)

    game = [([0.5], {}), ([0.5], {2: 1}), ([0.5], {1: 0}), ([0.5], {})]
    own = Counting()
    assert played(Standard(1, "square", late=True), game, own)[1].tolist() == [0, 0, 0.1, 0.2]
    assert own.heard == (2, 1)


@pytest.mark.parametrize("error", [ValueError, TypeError, KeyError])
@pytest.mark.parametrize("where", ["evaluate", "reaction", "later_criteria", "loss"])
def test_an_error_in_a_users_protocol_blames_the_protocol(error, where):
    def fail(*arguments):
        raise error("oops")

    class Broken(Protocol):
        later_criteria = fail if where == "later_criteria" else Protocol.later_criteria

        def criteria(self, expert):
            return [Criterion(fail if where == "loss" else "square")]

        def evaluate(self, advice, round):
            evaluations = fail() if where == "evaluate" else super().evaluate(advice, round)
            return evaluations.weighted(fail) if where == "reaction" else evaluations

    rules = {"range": (0, 1), "bound": "t"} if where == "loss" else {}
    learner = learners.Mean() if where == "loss" else learners.Defensive()
    with pytest.raises(
        InputError, match=r"the (protocol|loss fail) raised \w+: .*test_open_core.py, line"
    ):
        played(Broken(2, **rules), [([0.2, 0.6], 1)] * 2, learner)


def test_a_players_exception_comes_with_its_file_and_line():
    line = inspect.currentframe().f_lineno + 1
    pool = experts.Function(lambda round: np.zeros(2).reshape(3))
    with pytest.raises(PlayerError, match=rf"test_open_core.py, line {line}\)"):
        Match(Standard(1, "log"), learners.Defensive(), pool).offer()


def test_objects_show_what_they_are():
    match = Match(Standard(2, "log", discount=0.5), learners.Defensive())
    assert repr(match.game.protocol) == "Standard(experts=2, loss='log', discount=0.5)"
    assert repr(realities.Bernoulli(0.2)) == "Bernoulli(p=0.2)"
    shown = [match, match.game, match.game.ledger, sceptics.Regret(), Forecaster(2)]
    assert not any(" at 0x" in repr(each) for each in shown)
    assert list(inspect.signature(Standard).parameters)[:4] == ["experts", "loss", "eta", "priors"]


@pytest.mark.parametrize(("classes", "spread"), [(3, 1), (3, 0.01), (20, 0.1), (100, 0.02)])
def test_the_balance_over_classes_is_safe_for_lopsided_advice_and_any_confidence(classes, spread):
    random = np.random.default_rng(classes)
    relation = {"a": "square", "b": ["square", "log"], "c": "log"}
    protocol = Multiobjective(list("abc"), relation=relation, classes=classes, sleep=True)
    match = Match(protocol, learners.Defensive())
    for number in range(25):
        confidence = random.random(3) ** 8 if number % 3 == 0 else None
        match.offer(Advice(random.dirichlet(np.full(classes, spread), 3), confidence))
        assert max(match.round.bet.log_returns(match.round.forecast)) < 1e-12
        match.reveal(int(random.integers(classes)))
    assert match.game.ledger.held


def test_the_search_for_a_bet_that_has_no_balance_ends(monkeypatch):
    from protocols import Sceptic, Wager

    class Jumpy(Sceptic):
        def bet(self, round):
            return Wager(lambda p: 1 + (np.arange(4) == p.argmin()) - p.min())

    monkeypatch.setattr("protocols.spaces.class_search._MOST_TRIES", 500)
    match = Match(Standard(1, "log", classes=4), learners.Defensive(), sceptic=Jumpy())
    with pytest.raises(PlayerError, match="found no safe forecast"):
        match.offer([[0.25] * 4])


@pytest.mark.parametrize("library", ["polars", "pandas"])
def test_the_history_has_regret_bound_and_weight_for_every_round(library):
    advice, outcomes = noisy(400, 2)
    result = combine(advice, outcomes, ["log"], experts=["a", "b"])
    history = result.by_round(library)
    assert list(history.columns) == [
        "round",
        "expert",
        "loss",
        "label",
        "regret",
        "bound",
        "weight",
    ]
    assert history["round"].to_list() == np.repeat(np.arange(1, 401), 2).tolist()
    chances = np.where(outcomes[:, None], advice, 1 - advice).cumprod(axis=0)
    posterior = chances / chances.sum(axis=1, keepdims=True)
    assert history["weight"].to_list() == pytest.approx(posterior.ravel())
    assert history["regret"].to_list() == pytest.approx(np.log(2 * posterior).ravel(), abs=1e-9)
    assert history["bound"].to_list() == pytest.approx([math.log(2)] * 800)


@pytest.mark.parametrize("said", [[2, 2], lambda forecast: [2, 2]])
def test_a_protocol_may_not_put_illegal_forecasts_into_the_experts_mouths(said):
    class Wrong(Standard):
        def evaluate(self, advice, round):
            return super().evaluate(advice, round).saying(said)

    with pytest.raises(InputError, match=r"the protocol's `saying`: .* not 2.0"):
        played(Wrong(2, "square"), [([0.1, 0.9], 1)])


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"is_forecast": lambda self, x: 1 / 0}, r"the space Faulty\(\) raised ZeroDivisionError"),
        ({"is_outcome": lambda self, x: x > 0}, r"the space Faulty\(\) raised ValueError"),
        ({"shape": 2}, "must be a tuple"),
        ({"draw_outcome": lambda self, random: [-1, 1]}, "the space's `draw_outcome`"),
    ],
)
def test_a_fault_in_a_users_space_blames_the_space(fault, message):
    with pytest.raises(InputError, match=message):
        protocol = Standard(1, "square", space=type("Faulty", (Market,), fault)(), bound="t")
        pool = [experts.Constant([1, 0])]
        Match(protocol, learners.Mean(), pool, realities.Independent()).play(1)
