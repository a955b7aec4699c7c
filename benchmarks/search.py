"""What the stress search finds, beside random play and Hypothesis: `make search`.

Every budget is in CPU seconds. Results are kept in a file as they come, so a run can be resumed.
"""

import argparse
import json
import math
import time
from functools import partial
from pathlib import Path

import attrs

from benchmarks import faults
from benchmarks.mutants import mutants
from benchmarks.originals import FAMILIES
from benchmarks.rivals import ROUNDS, SEARCHERS
from players import learners
from players.adversaries.measures import kind_of
from players.adversaries.search import search
from players.adversaries.target import Budget, Target
from protocols import Game, Hedge, Standard, Transcript


class Results:
    """The seconds that a searcher took to break a target, or None, from the file or anew."""

    def __init__(self, path):
        self.path = path
        path.parent.mkdir(parents=True, exist_ok=True)
        lines = path.read_text().splitlines() if path.exists() else []
        self.known = {tuple(key): taken for key, taken in map(json.loads, lines)}

    def taken(self, name, target, searcher, seconds, seed=0):
        key = (name, searcher, seconds, seed)
        if key not in self.known:
            self.known[key] = SEARCHERS[searcher](attrs.evolve(target, seed=seed), seconds)
            with self.path.open("a") as file:
                print(json.dumps([key, self.known[key]]), file=file)
        return self.known[key]


def table(*headings):
    print(f"\n| {' | '.join(headings)} |\n" + "| --- " * len(headings) + "|")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def score_mutants(options, results):
    """Of the mutants that any searcher breaks, in a long run if need be, how many each finds."""
    chosen = [each for each in mutants() if each.half == options.half]
    searchers = options.searchers
    totals = {}
    missed = []
    for mutant in chosen:
        taken = partial(results.taken, mutant.name, mutant.target())
        found = {each: taken(each, options.seconds) is not None for each in searchers}
        long = (taken(each, options.long, seed=1) for each in options.long_by if options.long)
        broken = any(found.values()) or any(each is not None for each in long)
        for family in (mutant.family, "all"):
            totals.setdefault(family, []).append([1, broken, *found.values()])
        if broken and not found.get("stress", True):
            missed.append(mutant.name)
    table("family", "mutants", "broken", *searchers)
    for family in (*FAMILIES, "all"):
        row(family, *map(sum, zip(*totals.get(family, []), strict=True)))
    print(*(f"\nMissed by stress: {name}" for name in missed))


def _searched(protocol, learner, rounds, seconds):
    budget = Budget(None, seconds, clock=time.process_time)
    return search(Target(protocol, learner), rounds, budget), budget


def score_faults(options, results):
    """The faults of `benchmarks.faults`. After one by rounding, a search uses all of its time."""
    table("fault", "kind", "seconds", "method")
    for name, (protocol, learner) in (faults.KNOWN | faults.FURTHER).items():
        found, budget = _searched(protocol, learner, ROUNDS, options.seconds)
        seconds = budget.elapsed
        transcript = Transcript(Game(protocol), found.moves)
        kind = kind_of(transcript) if found.finding else "not found"
        row(name, kind, f"{seconds:.2f}", found.method or "")


def score_horizons(options, results):
    """Exponential weights for two experts, under 0.9 of its bound and under the bound itself."""
    table("horizon", "protocol", "0.9 of the bound", "the bound")
    for horizon in (20, 50, 100, 200):
        for name, make in (
            ("Hedge", partial(Hedge, 2)),
            ("absolute", partial(Standard, 2, "absolute")),
        ):
            cells = []
            learner = partial(faults.ExponentialWeights, horizon, name == "Hedge")
            for part in (0.9, 1):
                protocol = make(bound=part * math.sqrt(horizon * math.log(2) / 2))
                found, budget = _searched(protocol, learner, horizon, options.seconds)
                broken = f"broken in {budget.elapsed:.2f} s"
                cells.append(broken if found.finding else f"reached {found.tightness:.4f}")
            row(horizon, name, *cells)


def score_sound(options, results):
    """The defensive Learner, and the originals of the mutants: any finding is a false alarm."""
    table("Learner", "finding", "tightness", "steps")
    targets = {
        f"defensive, {name}": Target(protocol, learners.Defensive())
        for name, protocol in faults.SOUND.items()
    }
    for family, (original, protocol, margin) in FAMILIES.items():
        targets[f"original, {family}"] = Target(protocol(3), partial(original, 3), margin=margin)
    for name, target in targets.items():
        budget = Budget(None, options.seconds, clock=time.process_time)
        found = search(target, ROUNDS, budget)
        row(name, found.method or "none", f"{found.tightness:.6f}", f"{budget.used:,}")


PARTS = {
    "mutants": score_mutants,
    "faults": score_faults,
    "horizons": score_horizons,
    "sound": score_sound,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--half", choices=["tuning", "report"], default="report")
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--long", type=float, default=60.0, help="for a mutant that all missed")
    parser.add_argument("--searchers", nargs="+", choices=SEARCHERS, default=list(SEARCHERS))
    parser.add_argument("--long-by", nargs="+", choices=SEARCHERS, default=list(SEARCHERS))
    parser.add_argument("--results", type=Path, default=Path("out/search.jsonl"))
    options = parser.parse_args()
    for part in options.parts:
        PARTS[part](options, Results(options.results))
