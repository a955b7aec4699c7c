import math

import networkx
import numpy as np
import pytest

from protocols import (
    Advice,
    Bet,
    Evaluators,
    Game,
    IllegalMove,
    InputError,
    Multiobjective,
    Role,
    Specialist,
    Standard,
    Wager,
)

MOVES = [("advise", [0.2, 0.6]), ("bet", None), ("predict", 0.5), ("decide", 1)]


def after(count, protocol=None):
    game = Game(protocol or Standard(["ann", "bob"], "square"))
    for name, move in (MOVES * 3)[:count]:
        getattr(game, name)(move)
    return game


def test_the_turn_passes_from_the_experts_to_sceptic_learner_and_reality():
    assert [after(count).turn for count in range(5)] == [*Role, Role.EXPERTS]


@pytest.mark.parametrize("made", range(4))
@pytest.mark.parametrize("offset", [1, 2, 3])
def test_a_move_out_of_turn_is_refused(made, offset):
    name, move = MOVES[(made + offset) % 4]
    with pytest.raises(IllegalMove, match="round 1: out of turn"):
        getattr(after(made), name)(move)


class Overdrawn(Bet):
    kept = 0.0

    def log_returns(self, forecast):
        return 0.0, 0.0


@pytest.mark.parametrize(
    ("made", "move", "message"),
    [
        (4, [0.2, 1.2], r"Experts, round 2: bob: a forecast must be a number in \[0, 1\], not 1.2"),
        (4, [0.2, math.inf], "bob: a forecast"),
        (4, [0.2], "shape"),
        (4, ["a", "b"], "Experts"),
        (4, [math.nan, 0.2], "ann abstains"),
        (4, Advice([0.2, 0.3], confidence=[1, 0.5]), "bob abstains or is not fully confident"),
        (4, Advice([0.2, 0.3], losses=["log", "log"]), "only in the evaluators protocol"),
        (4, Advice([0.2, 0.3], react=list), "second_guessing"),
        (4, Advice([0.2, 0.3, 0.4], joining=["cy"]), "newcomers"),
        (5, 0.5, "Sceptic, round 2: 0.5 is not a Bet"),
        (5, Overdrawn(), "more than his capital"),
        (6, math.nan, "Learner, round 2: .* not NaN"),
        (6, -1e-300, "Learner"),
        (6, "0.5", "Learner"),
        (7, 0.5, "Reality, round 2: an outcome must be 0 or 1"),
        (7, {}, "only with `late`"),
        (7, {1: 1, 2: 1}, "round 1 is not waiting"),
    ],
)
def test_an_illegal_move_names_player_round_and_rule_and_changes_nothing(made, move, message):
    game = after(made)
    before = dict(vars(game))
    with pytest.raises(IllegalMove, match=message):
        getattr(game, MOVES[made % 4][0])(move)
    assert all(vars(game)[key] is value for key, value in before.items())


@pytest.mark.parametrize(
    ("factors", "message"), [((1.0, 1.1), "unfair.* 1.05"), ((-0.5, 2.0), "negative")]
)
def test_a_bet_is_checked_at_learners_forecast(factors, message):
    game = after(1)
    game.bet(Wager(lambda forecast: factors))
    with pytest.raises(IllegalMove, match=f"Sceptic, round 1: .*{message}"):
        game.predict(0.5)


def test_the_referee_keeps_sceptics_capital():
    game = after(1)
    game.bet(Wager(lambda forecast: (0.5, 1.5)))
    game.predict(0.5)
    game.decide(1)
    assert game.log_capital == pytest.approx(math.log(1.5))


def test_a_fork_goes_its_own_way():
    game = after(3)
    twin = game.fork()
    game.decide(1)
    twin.decide(0)
    assert game.ledger.regret.tolist() == pytest.approx([0.25 - 0.64, 0.25 - 0.16])
    assert twin.ledger.regret.tolist() == pytest.approx([0.25 - 0.04, 0.25 - 0.36])


def test_a_player_sees_only_what_is_announced_and_cannot_change_it():
    advice, game = np.array([0.2, 0.6]), after(0)
    game.advise(advice)
    advice[0] = 0.9
    round = game.round
    assert (round.advice.forecasts[0], round.forecast, round.outcome) == (0.2, None, None)
    evaluations = round.evaluations
    for array in (round.advice.forecasts, evaluations.forecast, evaluations.eta, evaluations.prior):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(AttributeError):
        round.forecast = 0.1


def test_a_violation_is_remembered_after_the_regret_falls_back():
    game = after(0)
    for outcome in (1, 1, 1, 1, 0, 0, 0, 0):
        for name, move in [*MOVES[:3], ("decide", outcome)]:
            getattr(game, name)(move)
    bob = game.ledger.guarantees[1]
    assert (bob.max_regret, bob.regret, bob.held) == (
        pytest.approx(0.36),
        pytest.approx(-0.08),
        False,
    )


def test_specialists_are_compared_on_their_own_rounds_by_their_confidence():
    game = Game(Specialist(2, "square"))
    game.advise(Advice([math.nan, 0.6], confidence=[1, 0.5]))
    for name, move in MOVES[1:]:
        getattr(game, name)(move)
    asleep, half = game.ledger.guarantees
    assert (asleep.learner_loss, asleep.expert_loss) == (0, 0)
    assert (half.learner_loss, half.expert_loss) == pytest.approx((0.125, 0.08))


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"losses": ["log", "hellinger"]}, "expert2: an evaluator's loss must be proper"),
        ({"etas": [1.5, 1]}, "expert1: log loss is mixable only up to η = 1"),
        ({"etas": [1, -1]}, "positive"),
    ],
)
def test_an_evaluator_must_announce_a_proper_loss_and_a_valid_eta(own, message):
    with pytest.raises(IllegalMove, match=message):
        Game(Evaluators(2)).advise(Advice([0.2, 0.6], **own))


def test_a_relation_is_the_same_as_a_graph_pairs_or_a_mapping():
    pairs = [("a", "log"), ("b", "square"), ("b", "log")]
    graph = networkx.Graph([("square", "b"), ("log", "a"), ("log", "b")])
    for relation in (pairs, graph, {"a": "log", "b": ["square", "log"]}):
        protocol = Multiobjective(["a", "b"], relation=relation)
        again = Multiobjective(["a", "b"], relation=protocol.relation)
        for each in (protocol, again):
            found = [(g.expert, g.loss, g.eta * g.bound) for g in Game(each).ledger.guarantees]
            assert found == [(*pair, pytest.approx(math.log(3))) for pair in sorted(pairs)]
    assert networkx.is_bipartite(protocol.relation)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"relation": {"ann": "log"}}, "bob has no loss"),
        ({"relation": {"anne": "log"}}, "did you mean 'ann'"),
        ({"relation": {"ann": "spherical"}}, "not among the losses"),
        ({"priors": [1]}, "1 given for 2"),
        ({"priors": {"ann": 1}}, "nothing is given for 'bob'"),
        ({"priors": [1, -1]}, "negative"),
        ({"losses": ["log", "LOG"]}, "twice"),
        ({"switching": 0.1, "late": True}, "no bound together"),
        ({"range": (0, 10)}, "log loss has no bound"),
        ({"classes": 3, "losses": ["spherical"]}, "spherical loss has no bound"),
        ({"range": (1, 0), "losses": ["square"]}, "lower first"),
    ],
)
def test_rules_without_a_bound_are_refused_with_the_reason(arguments, message):
    with pytest.raises(InputError, match=message):
        Multiobjective(["ann", "bob"], **arguments)


def test_a_fault_in_a_users_rules_is_bad_input_and_no_players_fault():
    class Faulty(Standard):
        def evaluate(self, advice, round):
            return {}["missing"]

    with pytest.raises(InputError, match="round 1: the protocol raised KeyError"):
        after(1, Faulty(2, "log"))
    game = Game(Standard(1, lambda p, y: math.nan if p == 0.123456 else (p - y) ** 2))
    for name, move in [("advise", [0.123456]), *MOVES[1:3]]:
        getattr(game, name)(move)
    with pytest.raises(InputError, match=r"a loss raised .* NaN"):
        game.decide(1)


def test_a_users_protocol_may_change_what_the_experts_are_taken_to_say():
    class Opposite(Standard):
        def evaluate(self, advice, round):
            return super().evaluate(advice, round).saying(1 - advice.forecasts)

    regret = after(4, Opposite(2, "square")).ledger.regret
    assert regret.tolist() == pytest.approx([0.25 - 0.04, 0.25 - 0.36])
