import math
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from players import Match, realities
from players.learners import (
    AdaHedge,
    DecreasingHedge,
    FixedHedge,
    FixedShare,
    MLPoly,
    Squint,
    WeakAggregating,
)
from players.learners.second_order import log_evidence
from protocols import Advice, Criterion, Hedge, InputError, Multiobjective, PlayerError, Standard
from scenarios import testing
from tests.players import published

PRIOR = [0.6, 0.3, 0.1]
ROOT = math.sqrt(math.log(3))
LIBRARY = {
    "fixed": lambda **own: FixedHedge(horizon=30, **own),
    "decreasing": DecreasingHedge,
    "weak": WeakAggregating,
    "share": lambda **own: FixedShare(0.7, 0.05, **own),
    "ada": AdaHedge,
    "squint": Squint,
    "poly": MLPoly,
}
each_learner = pytest.mark.parametrize("make", LIBRARY.values(), ids=LIBRARY)


def hedge(learner, count, reality=None, **rules):
    return Match(Hedge(count, bound=learner.published_bound, **rules), learner, None, reality)


def weights_after(match, past):
    for losses in past:
        match.offer()
        match.reveal(losses)
    return match.offer()


@pytest.mark.parametrize(
    ("learner", "priors", "rule"),
    [
        (FixedHedge(0.7), PRIOR, lambda past: published.exponential(past, PRIOR, 0.7)),
        (
            FixedHedge(horizon=8),
            None,
            lambda past: published.exponential(past, [1, 1, 1], ROOT),
        ),
        (DecreasingHedge(), PRIOR, lambda past: published.decreasing(past, PRIOR, 2 * ROOT)),
        (WeakAggregating(), PRIOR, lambda past: published.decreasing(past, PRIOR, ROOT)),
        (WeakAggregating(c=3), PRIOR, lambda past: published.decreasing(past, PRIOR, 3)),
        (FixedShare(2, 0.3), None, lambda past: published.herbster_warmuth(past, 3, 2, 0.2)),
        (AdaHedge(), None, lambda past: published.ada_hedge(past, 3)),
        (Squint(), PRIOR, lambda past: published.squint(past, PRIOR)),
        (MLPoly(), None, lambda past: published.ml_poly(past, 3)),
    ],
)
@pytest.mark.parametrize(("rounds", "size"), [(0, 1), (1, 1), (25, 1), (25, 1e-30)])
def test_the_weights_are_those_of_the_paper(learner, priors, rule, rounds, size):
    past = (size * np.random.default_rng(rounds).random((rounds, 3))).tolist()
    with mpmath.workdps(90):
        expected = [float(each) for each in rule(past)]
    weights = weights_after(hedge(learner, 3, priors=priors), past)
    assert weights == pytest.approx(expected, rel=1e-11, abs=1e-15)


@pytest.mark.parametrize(
    ("learner", "bound"),
    [
        (FixedHedge(horizon=10_000), math.sqrt(10_000 * math.log(4) / 2)),
        (FixedHedge(0.1), 10 * math.log(4) + 125),
        (DecreasingHedge(), 100 * math.sqrt(math.log(4))),
        (WeakAggregating(), 200 * math.sqrt(math.log(4))),
        (WeakAggregating(scale=3), 600 * math.sqrt(math.log(4))),
        # Herbster and Warmuth's α is 0.03 here, and a sequence stays with probability 1 − α.
        (FixedShare(2, 0.04), (math.log(4) - 9_999 * math.log(0.97)) / 2 + 2_500),
        (AdaHedge(), 2 * math.sqrt(99 * math.log(4)) + 16 / 3 * math.log(4) + 2),
        (AdaHedge(scale=0.0125), (100 * math.sqrt(math.log(4)) + 4 / 3 * math.log(4) + 2) / 80),
        (Squint(), 4 * (1 + math.sqrt(2 * math.log(38.841761))) + 5 * math.log(78.683523)),
        (MLPoly(), 6 * math.sqrt(1 + math.log(10_001))),
        (MLPoly(scale=2), 4 * math.sqrt(3 * (1 + math.log(10_001)))),
    ],
)
def test_the_formula_is_the_bound_of_the_paper(learner, bound):
    statistics = SimpleNamespace(t=10_000, N=4, prior=0.25, L=100, V=8, D=1)
    formula = Criterion("absolute", bound=learner.published_bound).bound
    assert formula.allowed(statistics) == pytest.approx(bound)


@pytest.mark.parametrize("variance", [1e-40, 1e-6, 1, 30, 700, 1e4, 1e8])
def test_squints_integral_is_exact_however_long_the_game(variance):
    root = math.sqrt(variance)
    regrets = [0, root, -root, 9 * root, -9 * root, variance / 2, variance, variance + 50, -1e8]
    with mpmath.workdps(120):
        expected = [float(published.log_evidence(mpmath.mpf(r), variance)) for r in regrets]
    found = log_evidence(np.array(regrets), np.full(len(regrets), variance))
    assert found == pytest.approx(expected, rel=1e-13, abs=1e-13)


UNIT = st.sampled_from([0, 1, 0.5, 1e-300, 5e-324]) | st.floats(0, 1)
TRIPLE = st.lists(UNIT, min_size=3, max_size=3)


@given(
    st.sampled_from(list(LIBRARY.values())),
    st.lists(st.tuples(TRIPLE, TRIPLE, UNIT, st.integers(1, 6)), min_size=1, max_size=4),
    st.booleans(),
)
def test_the_bound_holds_with_all_that_it_covers(make, stretches, in_hedge):
    learner = make(scale=1 if in_hedge else 4)
    rules = {"sleep": learner.covers_sleep, "priors": PRIOR if learner.covers_priors else None}
    on_range = Standard(3, "absolute", range=(0, 4), bound=learner.published_bound, **rules)
    match = hedge(learner, 3, **rules) if in_hedge else Match(on_range, learner)
    for numbers, confidence, outcome, length in stretches:
        advice = np.ones(3) if in_hedge else 4 * np.array(numbers)
        for _ in range(length):
            match.offer(Advice(advice, confidence if learner.covers_sleep else None))
            match.reveal(numbers if in_hedge else 4 * outcome)
    assert match.game.ledger.held


@each_learner
def test_he_conforms(make):
    testing.check_learner(make(), Hedge(3, bound=make().published_bound))
    testing.check_learner(make(scale=2), Standard(2, "square", classes=3, bound="t"))


@each_learner
def test_an_attack_under_his_own_bound_raises_no_alarm(make):
    protocol = Hedge(2, bound=make().published_bound)
    testing.assert_keeps_guarantee(protocol, make(), rounds=10, steps=150)


@each_learner
def test_a_lone_expert_and_equal_losses_leave_no_regret(make):
    assert weights_after(hedge(make(), 1), [[1], [0], [0.3]]) == [1]
    match = hedge(make(), 7)
    assert weights_after(match, [[x] * 7 for x in (0, 0.1, 1, 1e-320)]) == pytest.approx(
        [1 / 7] * 7
    )
    assert match.game.ledger.held


@each_learner
def test_the_bound_holds_when_outcomes_are_late(make):
    late = realities.Delayed(realities.Spiteful(until=20), 4)
    assert hedge(make(), 2, late, late=True).play(60).ledger.held


@each_learner
def test_a_scale_changes_only_the_unit(make):
    def played(loss, learner):
        match = Match(Standard(2, loss, bound=learner.published_bound), learner)
        for outcome in (1, 1, 0, 1):
            match.offer([0.1, 0.8])
            match.reveal(outcome)
        return match.offer([0.1, 0.8]), match.game.ledger.tightness

    assert played("50*square", make(scale=50)) == pytest.approx(played("square", make()))


def test_an_expert_who_is_far_behind_comes_back():
    match = hedge(FixedHedge(eta=500), 2)
    assert weights_after(match, [[1, 0]] * 10 + [[0, 1]] * 10) == pytest.approx([0.5, 0.5])


def test_spite_comes_close_to_the_bound_of_hedge():
    ledger = hedge(FixedHedge(horizon=100), 2, realities.Spiteful(until=84)).play(100).ledger
    assert 0.93 < ledger.tightness < 1


def test_fixed_share_keeps_the_bound_on_every_sequence():
    learner, turns = FixedShare(eta=2), realities.Coins([0, 1], length=15)
    ledger = hedge(learner, 3, turns, eta=2, switching=0.1).play(45).ledger
    assert ledger.held
    # The sequence that follows the coin loses nothing.
    price = -math.log(1 / 3 * (0.1 / 3) ** 2 * (0.9 + 0.1 / 3) ** 42)
    sequence = ledger.guarantees[-1]
    assert (sequence.label, sequence.expert_loss) == ("2 switches", 0)
    assert sequence.bound == pytest.approx(price / 2 + 2 * 45 / 8)


def concave(forecast, outcome):
    return abs(forecast - outcome) ** 0.5


@pytest.mark.parametrize(
    ("learner", "protocol", "words"),
    [
        (Squint(), Standard(2, "log"), "this loss is unbounded"),
        (Squint(), Standard(2, "square", classes=3), "one is 2; give him .* `scale`"),
        (Squint(), Standard(2, concave, bound="t"), "not convex"),
        (Squint(), Standard(2, lambda p, y: -p, bound="t"), "one is -1; add a constant"),
        (Squint(), Multiobjective(2, ["square", "spherical"]), "several losses"),
        (Squint(), Standard(2, "square", newcomers=True), "join"),
        (Squint(), Standard(2, "square", second_guessing=True), "second-guess"),
        (Squint(), Hedge(2, bound="t", discount=0.9), "discount"),
        (Squint(), Hedge(2, bound="t", priors=[1, 0]), "prior is 0"),
        (Squint(), Hedge(2, bound="t", switching=0.1), "FixedShare has one"),
        (AdaHedge(), Hedge(2, bound="t", sleep=True), "AdaHedge has no bound when experts `sleep`"),
        (AdaHedge(), Hedge(3, bound="t", priors=PRIOR), "unequal `priors`"),
        (MLPoly(), Hedge(3, bound="t", priors=PRIOR), "unequal `priors`"),
        (FixedShare(), Hedge(2, bound="t"), "needs `alpha`"),
        (FixedShare(2), Hedge(2, bound="t", switching=0.1), "eta = 2.0 and switching = 0.1"),
        (FixedShare(1, 0.2), Hedge(2, bound="t", switching=0.1), "switching = 0.2"),
    ],
)
def test_what_the_bound_does_not_cover_is_refused(learner, protocol, words):
    with pytest.raises(InputError, match=words):
        Match(protocol, learner)


def test_a_loss_beyond_the_scale_stops_the_game_when_it_comes():
    def spiked(forecast, outcome):
        return abs(forecast - outcome) + 5 * (outcome == 0.25)

    match = Match(Standard(2, spiked, range=(0, 1), bound="t"), Squint())
    match.offer([0.25, 0.75])
    with pytest.raises(PlayerError, match=r"one is 5\.5"):
        match.reveal(0.25)


@pytest.mark.parametrize(
    "make",
    [
        lambda: FixedHedge(0),
        lambda: FixedHedge(1, 10),
        lambda: FixedHedge(horizon=0),
        lambda: DecreasingHedge(c=math.nan),
        lambda: FixedShare(alpha=1),
        lambda: Squint(scale=math.inf),
    ],
)
def test_a_bad_parameter_is_refused(make):
    with pytest.raises(InputError):
        make()
