"""Games on which the quick paths are compared with the general one."""

import os
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

from players.runners.fast import FOREVER, Way
from players.runners.route import forced
from scenarios import combine
from tests.helpers import figures, noisy

COMPILES = pytest.mark.xdist_group("compiled")  # in one process, so that it compiles only once


@contextmanager
def played_by(way, rounds=FOREVER):
    """Forces the way, and checks that it was taken, and the general path never."""
    with forced(way, rounds) as taken:
        yield taken
    assert way in taken
    assert Way.GENERAL not in taken


def assert_same_game(fast, general):
    ledgers = fast.ledger, general.ledger
    np.testing.assert_allclose(*(figures(each.guarantees) for each in ledgers), 1e-12, 1e-9)
    tightness = [[each.tightness for each in ledger.guarantees] for ledger in ledgers]
    np.testing.assert_allclose(*tightness, atol=1e-8)
    assert fast.log_capital == pytest.approx(general.log_capital, rel=1e-12, abs=1e-9)
    assert fast.ledger.held


def assert_paths_agree(
    advice, outcomes, losses=None, way=Way.INTERPRETED, rounds=FOREVER, **settings
):
    with played_by(way, rounds):
        fast = combine(advice, outcomes, losses, **settings)
    general = combine(advice, outcomes, losses, compiled=False, **settings)
    assert fast.forecasts == pytest.approx(general.forecasts, abs=1e-9)
    assert_same_game(fast.game, general.game)
    return fast, general


def interpreted(advice, outcomes, **options):
    with played_by(Way.INTERPRETED):
        return combine(advice, outcomes, **options)


def fed(forecaster, advice, outcomes):
    """Its forecasts for these rounds."""
    forecasts = []
    for row, outcome in zip(advice, outcomes, strict=True):
        forecasts.append(forecaster.predict(row))
        forecaster.update(outcome)
    return np.array(forecasts)


def python(code, **environment):
    """What a new process prints, and what it says on standard error."""
    run = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return run.stdout.strip(), run.stderr


def as_table(game):
    advice, outcomes = zip(*((each.forecasts, outcome) for each, outcome in game), strict=True)
    return np.array(advice), outcomes


def spread_out(rounds, classes, concentration=1.0):
    """Three experts' forecasts of several classes, of which the first sometimes sleeps."""
    random = np.random.default_rng(0)
    advice = random.dirichlet(np.full(classes, concentration), (rounds, 3))
    advice[::4, 0] = np.nan
    return advice, random.integers(classes, size=rounds)


_ADVICE, _OUTCOMES = noisy(45, 3, asleep=0.25)
_LEVELS = np.random.default_rng(0).uniform(-2, 5, 45)
# The second expert is close to the levels, but falls asleep; the third now and then goes wild.
_FAR = (
    _LEVELS[:, None] + (_ADVICE - 0.3) * [4, 0.01, 6] + np.outer(np.arange(45) % 9 == 8, [0, 0, 99])
)
_RELATION = {"a": ["log", "square"], "b": "square", "c": "log"}
PIECES = {
    "plain": (_ADVICE, _OUTCOMES, {}),
    "spherical": (_ADVICE, _OUTCOMES, {"losses": ["log", "spherical"]}),
    "relation": (_ADVICE, _OUTCOMES, {"experts": list("abc"), "relation": _RELATION}),
    "switching": (_ADVICE, _OUTCOMES, {"switching": 0.05, "priors": [3, 2, 1]}),
    "discount": (_ADVICE, _OUTCOMES, {"discount": 0.9}),
    "delay": (_ADVICE, _OUTCOMES, {"delay": 3, "discount": 0.95}),
    "range": (7 * _ADVICE - 2, _LEVELS, {"range": (-2, 5)}),
    "classes": (*spread_out(20, 3), {"classes": 3}),
    "many classes": (*spread_out(15, 30, 0.2), {"classes": 30, "switching": 0.1}),
    "classes, delay": (*spread_out(15, 3), {"classes": 3, "delay": 2}),
    "every loss": (_ADVICE, _OUTCOMES, {"losses": ["all"]}),
    "blends": (_ADVICE, _OUTCOMES, {"blend": True}),
    "four blends, range": (7 * _ADVICE - 2, _LEVELS, {"range": (-2, 5), "blend": "four"}),
    "reals": (_FAR, _LEVELS, {"real": True, "priors": [3, 2, 1]}),
    "reals, blends": (_FAR, _LEVELS, {"real": True, "blend": True}),
    "pinball, blends": (_FAR, _LEVELS, {"real": True, "blend": True, "losses": ["pinball(0.9)"]}),
    "percentage": (_FAR, _LEVELS, {"real": True, "losses": ["percentage"], "discount": 0.98}),
    "blends, classes": (*spread_out(15, 3), {"classes": 3, "blend": True}),
}

# Each is a list of stretches: the advice, the outcome, and how many rounds they last.
HARD_CASES = [
    [([1e-220, 0.5], 1, 10), ([0.5, 1e-220], 1, 12)],
    [([1e-9, 1e-17], 1, 2), ([1e-100, 1e-30], 1, 3)],
    [([1e-323, 1 - 2**-52], 1, 2), ([0, 1e-323], 1, 9)],
    [([1, 0.3], 1, 31), ([1, 0.3], 0, 2)],
    [([0, 0.7], 0, 700), ([0, 0.7], 1, 2)],
    [([0.5, 1e-300], 1, 8), ([np.nan, 0.2], 1, 2), ([np.nan, np.nan], 0, 1), ([0.3, 0.6], 0, 3)],
    [([0, 0.5], 1, 1), ([0.9, 0], 1, 1), ([0, 1e-300], 1, 20)],
]
