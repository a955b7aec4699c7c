"""The stress test: search for a violation, shrink it, and certify it."""

from collections.abc import Sequence
from contextlib import suppress

import attrs

from players.adversaries.budget import Budget
from players.adversaries.game_tree import Finding
from players.adversaries.search import check_margin, check_methods, search
from players.adversaries.target import Target
from players.learners.adapter import LearnerLike
from protocols import Expert, Game, InputError, Loss, PlayerError, Protocol, Sceptic, Transcript
from scenarios.results.recorder import Progress
from scenarios.running import cautions
from scenarios.scenario import scenario as files
from scenarios.storage.files import PathLike
from scenarios.stressing.certificate import certify
from scenarios.stressing.randomness import is_random, replays
from scenarios.stressing.shrinking import Shrinker
from scenarios.stressing.verdict import Verdict

MAX_ROUNDS = 1_000_000
_SECONDS = 10.0
_SHRINKING_STEPS = 20_000
_TRIAL_ROUNDS = 50  # of the closest game, which are played again to see whether Learner is random


def stress(
    game: Protocol | PathLike,
    learner: LearnerLike = None,
    *,
    rounds: int | None = None,
    experts: Sequence[Expert] | None = None,
    sceptic: Sceptic | None = None,
    seconds: float | None = None,
    steps: int | None = None,
    methods: Sequence[str] | None = None,
    seed: int | None = None,
    allow_code: bool = False,
    margin: float | None = None,
) -> Verdict:
    """Attack a Learner in a protocol, or as a scenario file says.

    What you give here replaces what a scenario file says.

    Args:
        game: A protocol, the path of a scenario file, or the name of a shipped scenario.
        learner: A `Learner`, or a plain object with `predict` and `update`. Pass its class if it
            cannot be copied.
        rounds: The most rounds that a game may have, which is 200 by default.
        experts: The experts who play. Without them, the adversary chooses the advice too.
        sceptic: The Sceptic who plays, if he is not the paper's.
        seconds: How long the search may take, which is 10 seconds by default.
        steps: How many rounds the search may play in all. With this budget it repeats exactly.
        methods: The names of the search methods to use, as `evaluators list` prints them. By
            default all are used.
        seed: The number from which the randomness of the search and the players follows.
        allow_code: Whether the file may import and run Python code that it names.
        margin: How far the adversary's advice stays from the edges, where rounding breaks bounds.

    Returns:
        The verdict, with a witness if a bound was violated or a player failed.

    Examples:
        >>> from players import learners
        >>> from protocols import Standard
        >>> from scenarios import stress
        >>> stress(Standard(2, "square"), learners.Mean(), rounds=10, steps=100).verdict
        'violated'
    """
    if isinstance(game, Protocol):
        if learner is None:
            raise InputError("name the Learner who is to be attacked")
        plan = Attack("stress test", Target(game, learner, experts, sceptic), 200)
    else:
        plan = Attack.of(files.load(game, allow_code).single())
        given = {"learner": learner, "experts": experts, "sceptic": sceptic}
        plan.target = attrs.evolve(plan.target, **{k: v for k, v in given.items() if v is not None})
    return plan.overridden(rounds, seconds, steps, methods, seed, margin).run()


@attrs.define
class Attack:
    title: str
    target: Target
    rounds: int
    seconds: float | None = None
    steps: int | None = None
    methods: Sequence[str] | None = None
    left_out: Sequence[str] = ()  # what the scenario has and the search makes no use of

    @classmethod
    def of(cls, scenario: files.Scenario) -> "Attack":
        section = scenario.top.child("stress")
        section.only(["experts", "losses", "methods", "seconds", "steps", "margin"])
        lineup = (
            scenario.coalition(section, "experts")
            or scenario.coalition(scenario.top.child("reality"), "coalition")
            or scenario.lineup()
        )
        protocol, losses = scenario.protocol(lineup), section.get("losses", list[Loss], ())
        lineup.rehearse(protocol)
        players = scenario.learner(), lineup.players, scenario.sceptic()
        target = Target(
            protocol, *players, scenario.seed, losses, section.get("margin", float, 0.0)
        )
        budget = section.get("seconds", float), section.get("steps", int)
        attack = cls(
            scenario.name, target, scenario.rounds, *budget, section.get("methods", list[str])
        )
        if "signals" in scenario.top.child("table").values:
            attack.left_out = ["the signals in the table's columns, which the search does not show"]
        with section.blamed():
            attack._check()
        with scenario.top.blamed():
            attack._check_players()
        return attack

    def overridden(
        self,
        rounds: int | None,
        seconds: float | None,
        steps: int | None,
        methods: Sequence[str] | None,
        seed: int | None,
        margin: float | None = None,
    ) -> "Attack":
        if seconds is not None or steps is not None:
            self.seconds, self.steps = seconds, steps
        self.rounds = self.rounds if rounds is None else rounds
        self.methods = self.methods if methods is None else methods
        self.target = self.target if seed is None else attrs.evolve(self.target, seed=seed)
        if margin is not None:
            self.target = attrs.evolve(self.target, margin=margin)
        return self

    def _check(self) -> None:
        if not 1 <= self.rounds <= MAX_ROUNDS:
            raise InputError(f"a stress test plays games of 1 to {MAX_ROUNDS:,} rounds")
        if not all(0 < each < 1e15 for each in (self.seconds, self.steps) if each is not None):
            raise InputError("seconds and steps must be positive")
        check_methods(self.methods)
        check_margin(self.target.margin)

    def _check_players(self) -> None:
        with suppress(PlayerError):  # the search reports that, with a witness
            self.target.new_match()

    def run(self, progress: Progress | None = None) -> Verdict:
        self._check()
        seconds = self.seconds or (None if self.steps else _SECONDS)
        budget, target = Budget(self.steps, seconds, progress), self.target

        def certified(finding: Finding, protocol: Protocol = target.protocol) -> bool:
            return certify(Transcript(Game(protocol), finding.moves)) is not None

        found = search(target, self.rounds, budget, self.methods, certified)
        finding, attacked = found.finding, found.target
        if finding is not None:
            left = seconds and max(seconds - budget.elapsed, seconds / 5)
            steps = min(_SHRINKING_STEPS, max(self.steps or _SHRINKING_STEPS, 1000))
            shrinker = Shrinker(found.target, finding, found.repertoire, Budget(steps, left))
            shrinker.shrink()
            if finding.failure or certified(shrinker.finding, shrinker.target.protocol):
                finding, attacked = shrinker.finding, shrinker.target
        moves = found.moves if finding is None else finding.moves
        verdict = Verdict.of(self.title, Transcript(Game(attacked.protocol), moves))
        verdict.exhaustive, verdict.seed = found.exhaustive, target.seed
        verdict.covered, verdict.not_covered = found.covered, [*found.not_covered, *self.left_out]
        verdict.facts = {"method": found.method, "steps": budget.used}
        if finding is None:
            verdict.tightness = max(verdict.tightness, found.tightness)
        elif finding.failure:
            verdict.failure, verdict.unanswered = str(finding.failure), finding.unanswered
            verdict.signal = finding.signal
        if verdict.certificate and is_random(attacked, moves):
            verdict.take_replays(replays(attacked, moves))
        elif finding is None and is_random(attacked, moves[:_TRIAL_ROUNDS]):
            verdict.exhaustive = None
            verdict.covered = [each for each in found.covered if each != found.exhaustive]
            verdict.not_covered = [*verdict.not_covered, "other draws of this random Learner"]
        with suppress(PlayerError):
            verdict.notes += cautions(attacked.protocol, target.new_learner())
        if found.passed_over:
            verdict.notes.append(f"In another game a player failed: {found.passed_over}")
        if target.margin and target.experts is not None:
            verdict.notes.append("The margin does not apply to the advice of given experts.")
        return verdict
