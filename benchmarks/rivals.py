"""The searchers that are compared. Each returns the CPU seconds to a finding, or None.

A finding is a violation that is not of the rounding kind, or a Learner who fails.
"""

import time

import attrs
import numpy as np

from players.adversaries.measures import ALGORITHMIC, kind_of
from players.adversaries.moves.space_sampler import SpaceSampler
from players.adversaries.search import search
from players.adversaries.target import Budget
from protocols import Advice, Game, Moves, PlayerError, Transcript
from scenarios.stressing.certificate import certify

ROUNDS = 200


def _counts(target, moves):
    transcript = Transcript(Game(target.protocol), moves)
    return kind_of(transcript) == ALGORITHMIC and certify(transcript) is not None


def stress(target, seconds):
    """The search of `stress`, without the shrinking that follows it."""
    budget = Budget(None, seconds, clock=time.process_time)
    finding = search(target, ROUNDS, budget).finding
    elapsed = budget.elapsed
    return elapsed if finding and (finding.failure or _counts(target, finding.moves)) else None


def random_game(target, random, rounds, extreme=0.0):
    """Uniform advice and outcomes, with sleep and delays where the game has them.

    `extreme` is the chance that a piece of advice is certain of some outcome.
    """
    protocol = target.protocol
    space = protocol.space
    count = len(protocol.experts)
    delay = int(random.integers(4))
    withheld = {}
    for number in range(1, rounds + 1):
        advice = np.array([space.draw_advice(random) for _ in range(count)])
        for expert in np.flatnonzero(random.random(count) < extreme):
            if space.advice_shape == space.shape:
                advice[expert] = space.certain(random.choice(space.corners))
        if target.margin:
            advice = np.clip(advice, target.margin, 1 - target.margin)
        if protocol.sleep:
            advice[random.random(count) < 0.25] = np.nan
        outcome = space.draw_outcome(random)
        if random.random() < 0.5:
            outcome = space.corners[random.integers(len(space.corners))]
        if protocol.late:
            withheld[number] = outcome
            due = [each for each in withheld if random.random() * (delay + 1) < 1]
            outcome = {each: withheld.pop(each) for each in due}
        yield Advice(advice), outcome


class _Over(BaseException):
    """Ends a rival's search at once, with no shrinking."""


def _attempt(target, game, deadline):
    moves = []
    try:
        match = target.new_match()
        for advice, outcome in game:
            if time.process_time() > deadline:
                raise _Over(False)
            moves.append(Moves(advice, match.offer(advice), outcome))
            match.reveal(outcome)
            if not match.game.ledger.held:
                if _counts(target, moves):
                    raise _Over(True)
                return
    except PlayerError:
        raise _Over(True) from None


def _timed(attempts, seconds):
    start = time.process_time()
    try:
        attempts(start + seconds)
    except _Over as over:
        return time.process_time() - start if over.args[0] else None


def random_play(target, seconds):
    """Games of random lengths, since a short one has wasted less of Sceptic's capital."""
    random = np.random.default_rng(target.seed)

    def attempts(deadline):
        while True:
            rounds = round(ROUNDS ** random.uniform(0.3, 1))
            _attempt(target, random_game(target, random, rounds, 0.1), deadline)

    return _timed(attempts, seconds)


def hypothesis(target, seconds):
    """Our own public strategy, which favours edges and stretches of equal rounds."""
    from hypothesis import HealthCheck, given, seed, settings

    from scenarios.testing import games

    sampler = SpaceSampler(target.protocol.space, np.random.default_rng(0))
    sees = target.new_learner().sees_confidence

    def visible(advice):
        said = sampler.inside(advice.forecasts, target.margin)
        return attrs.evolve(advice, forecasts=said) if sees else Advice(said)

    def attempts(deadline):
        checks = list(HealthCheck)

        @seed(target.seed)
        @settings(max_examples=10**9, deadline=None, database=None, suppress_health_check=checks)
        @given(games(target.protocol, ROUNDS))
        def test(game):
            _attempt(target, ((visible(advice), outcome) for advice, outcome in game), deadline)

        test()

    return _timed(attempts, seconds)


SEARCHERS = {"stress": stress, "random play": random_play, "Hypothesis": hypothesis}
