"""The guarantee for real numbers, against an independent account of it and a hostile Reality."""

from collections import defaultdict

import mpmath
import numpy as np
import pytest

from players import Match
from players.learners import Mean, ScaleFree
from protocols import Advice, IllegalMove, InputError, Multiobjective, Standard
from tests.helpers import played

LOSSES = {
    "square": lambda f, y: (f - y) ** 2,
    "absolute": lambda f, y: abs(f - y),
    "pinball(0.9)": lambda f, y: max(0.9 * (y - f), 0.1 * (f - y)),
}


def hostile(protocol, rounds, unit):
    """The ledger and the settled rounds of a game in which two experts of small prior are right.

    The nearer Learner comes to them, the more the scale grows, so that they still get far ahead.
    """
    random, match, settled, due = np.random.default_rng(0), Match(protocol, ScaleFree()), [], {}
    for number in range(1, rounds + 1):
        joining = ["new"] if protocol.newcomers and number == 9 else []
        count = len(match.round.protocol.experts) + len(joining)
        advice = 1 + random.normal(size=count)
        advice[:2] = random.choice([1, 1, 0.99], 2)
        confidence = random.choice([0, 0.5, 1, 1, 1, 1], count) if protocol.sleep else None
        trial = match.fork().offer(Advice(unit * advice, confidence, joining=joining))
        scale = unit / max(abs(1 - trial / unit), 1e-3)
        match.offer(Advice(scale * advice, confidence, joining=joining))
        due[number] = scale
        known = [each for each in due if not protocol.late or random.random() < 0.8]
        settled += match.reveal({each: due.pop(each) for each in known})
    return match.game.ledger, settled


def by_the_book(settled, loss, prior, discount):
    """The bound of docs/real-numbers.md without its allowance for rounding, and the largest S."""
    size, prior = len(prior), [mpmath.mpf(each) for each in prior]
    lanes = defaultdict(lambda: {"R": [0] * size, "V": [0] * size, "S": 0, "last": 0})
    for round in settled:
        lane, advice, y = lanes[round.lane], round.advice, mpmath.mpf(round.outcome)
        kept = mpmath.mpf(discount) ** (round.number - lane["last"])
        R, V = ([kept * each for each in lane[key]] for key in "RV")
        shares = sudden = 0
        for n, said in enumerate(advice.forecasts.tolist()):
            r = loss(mpmath.mpf(round.forecast), y) - loss(mpmath.mpf(said), y)
            r *= 1 if advice.confidence is None else float(advice.confidence[n])
            if R[n] > 3 * mpmath.sqrt(V[n]) or R[n] + r > 3 * mpmath.sqrt(V[n] + r**2):
                shares, sudden = shares + prior[n], sudden + prior[n] * r**2 / V[n]
            R[n], V[n] = R[n] + r, V[n] + r**2
        lane.update(R=R, V=V, S=kept * lane["S"] + min(shares, sudden), last=round.number)
    latest = max(each.number for each in settled)
    bounds = [
        sum(
            discount ** (latest - lane["last"])
            * mpmath.sqrt(lane["V"][n])
            * (3 + mpmath.sqrt(lane["S"] / prior[n]))
            for lane in lanes.values()
        )
        for n in range(size)
    ]
    return [float(each) for each in bounds], max(lane["S"] for lane in lanes.values())


@pytest.mark.parametrize(
    ("loss", "rules", "unit"),
    [
        ("square", {}, 1e-100),
        ("square", {}, 1e100),
        ("absolute", {"sleep": True, "newcomers": True}, 1.0),
        ("pinball(0.9)", {"late": True, "newcomers": True}, 1e100),
        ("absolute", {"late": True, "discount": 0.99}, 1e-100),
    ],
)
def test_the_referee_s_bound_is_the_documented_one_and_holds(loss, rules, unit):
    protocol = Standard(5, loss, real=True, priors=[1e-4, 3e-4, 1, 1, 1], **rules)
    ledger, settled = hostile(protocol, 80, unit)
    prior = max(settled, key=lambda round: round.number).evaluations.prior
    bounds, surprise = by_the_book(settled, LOSSES[loss], prior, rules.get("discount", 1.0))
    np.testing.assert_allclose(ledger.bound, bounds, rtol=1e-7)
    assert surprise > 0  # so that some lead did pass 3
    assert ledger.held
    assert 0 < max(each.tightness for each in ledger.guarantees) < 1  # without any tolerance


def test_the_plain_mean_breaks_the_bound_where_the_scale_free_learner_keeps_it():
    protocol, game = Standard(2, "square", real=True), [([0.0, 5.0], 5.0)] * 30
    assert not played(protocol, game, Mean())[0].game.ledger.held
    assert played(protocol, game, ScaleFree())[0].game.ledger.held


def test_the_bound_allows_for_advice_with_no_float_in_between():
    advice = [1e100, np.nextafter(1e100, np.inf)]
    match = Match(Standard(2, "absolute", real=True), ScaleFree())
    for _ in range(200):
        match.reveal(advice[match.offer(advice) == advice[0]])
    assert match.game.ledger.regret.max() >= 100 * (advice[1] - advice[0])
    assert match.game.ledger.held


def test_an_expert_who_is_far_behind_adds_nothing_to_the_others_bounds():
    random = np.random.default_rng(0)
    advice, outcomes = random.normal(size=(60, 4)), random.normal(size=60)

    def bounds(wild):
        advice[20::10, 3] = wild
        game = zip(advice, outcomes, strict=True)
        return played(Standard(4, "square", real=True), game, ScaleFree())[0].game.ledger.bound

    np.testing.assert_allclose(bounds(1e100)[:3], bounds(1e3)[:3], rtol=1e-9)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: Standard(2, "square", real=True, switching=0.1), "switching has no bound"),
        (lambda: Standard(2, "log", real=True), "real numbers take square, absolute"),
        (lambda: Standard(2, "pinball(0.9)"), "say `real`"),
        (lambda: Standard(2, "pinball(90)", real=True), "between 0 and 1"),
        (lambda: Standard(2, "square", real=True, range=(0, 1)), "neither classes nor a range"),
        (lambda: Multiobjective(2, ["square", "absolute"], real=True), "one loss at a time"),
        (lambda: Standard(2, "square"), "needs real numbers"),
    ],
)
def test_what_has_no_bound_is_refused_with_the_reason(make, reason):
    with pytest.raises(InputError, match=reason):
        Match(make(), ScaleFree())


def test_an_outcome_of_zero_is_an_illegal_move_under_percentage_loss():
    match = Match(Standard(2, "percentage", real=True), ScaleFree())
    match.offer([1.0, 2.0])
    with pytest.raises(IllegalMove, match="divides by the outcome"):
        match.reveal(0)
