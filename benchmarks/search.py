"""What the stress search finds in ten seconds, beside random play and Hypothesis: `make search`."""

import sys
import time
from contextlib import suppress

import hypothesis
import numpy as np

from benchmarks import faults
from players import learners
from players.adversaries.arena import Target
from protocols import Advice, PlayerError
from scenarios import stress
from scenarios.testing import games

SECONDS, ROUNDS = 10, 200


class Over(BaseException):
    """Ends a rival's search at once, with no shrinking."""


def attempt(target, game, deadline):
    match = target.new_match()
    for advice, outcome in game:
        with suppress(PlayerError):
            match.offer(advice)
            match.reveal(outcome)
        if not match.game.ledger.held or time.monotonic() > deadline:
            raise Over(not match.game.ledger.held)


def random_play(target, deadline):
    """Uniform advice and outcomes, with sleep and own losses where the game has them."""
    random, protocol = np.random.default_rng(0), target.protocol
    count = len(protocol.experts)

    def move():
        asleep = protocol.sleep & (random.random(count) < 0.25)
        losses = random.choice(["log", "square"], count).tolist() if protocol.own_losses else None
        return Advice(np.where(asleep, np.nan, random.random(count)), None, losses), int(
            random.integers(2)
        )

    while True:
        attempt(target, (move() for _ in range(ROUNDS)), deadline)


def with_hypothesis(target, deadline):
    """Our own public strategy, which favours edges and stretches of equal rounds."""
    checks = list(hypothesis.HealthCheck)

    @hypothesis.settings(
        max_examples=10**9, deadline=None, derandomize=True, suppress_health_check=checks
    )
    @hypothesis.given(games(target.protocol, ROUNDS))
    def test(game):
        attempt(target, game, deadline)

    test()


def rival(search, protocol, learner):
    start = time.monotonic()
    try:
        search(Target(protocol, learner), start + SECONDS)
    except Over as over:
        return f"{time.monotonic() - start:.1f} s" if over.args[0] else "missed"


def main(groups):
    for group in (each for each in groups if each != "sound"):
        print(f"\n| {group} fault | stress | witness | method | random play | Hypothesis |")
        print("| --- " * 6 + "|")
        for name, case in getattr(faults, group.upper()).items():
            start = time.monotonic()
            verdict = stress(*case, rounds=ROUNDS, seconds=SECONDS)
            ours = f"{time.monotonic() - start:.1f} s | {verdict.witness_rounds} | "
            ours += str(verdict.summary()["method"])
            ours = ours if verdict.verdict == "violated" else "missed | |"
            rivals = rival(random_play, *case), rival(with_hypothesis, *case)
            print(f"| {name} | {ours} | {' | '.join(rivals)} |", flush=True)
    if "sound" in groups:
        print("\n| defensive Learner in | verdict | tightness | steps |\n" + "| --- " * 4 + "|")
        for name, protocol in faults.SOUND.items():
            summary = stress(
                protocol, learners.Defensive(), rounds=ROUNDS, seconds=SECONDS
            ).summary()
            print(
                "| {} | {verdict} | {tightness:.6f} | {steps:,} |".format(name, **summary),
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:] or ["known", "further", "sound"])
