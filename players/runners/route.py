"""How a game is played. `route` alone decides that, by the thresholds above it."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from players.experts.blends import Blending
from players.learners.defensive import Defensive
from players.learners.scale_free import ScaleFree
from players.runners.fast import FOREVER, FastRunner, Job, Route, Router, Way
from players.runners.general import GeneralRunner
from players.runners.kernels.compiler import compiler
from players.runners.kernels.kernel_blends import in_kernels
from players.runners.kernels.loss_formulas import BAND, BETA, LOG, SQUARE
from players.runners.kernels.plan import forms_of, per_protocol
from players.runners.kernels.steppers import kernels_are_cached, stepper_class
from players.runners.runner import Runner
from players.runners.vector.vector_stepper import loops_are_cached, loops_work, suits_vectors
from players.sceptics.regret import Regret
from protocols import (
    ConstantEvaluators,
    Learner,
    Multiobjective,
    Protocol,
    Sceptic,
    Specialist,
    Standard,
)

# All that the fast runner supports. Any other argument of a protocol that is not left at its
# default, one added later included, sends the game to the general path.
_PROTOCOLS = (Standard, Specialist, ConstantEvaluators, Multiobjective)
_ARGUMENTS = {
    *("experts", "loss", "losses", "eta", "etas", "relation", "priors", "loss_priors"),
    *("sleep", "newcomers", "late", "share", "unchecked"),
    *("classes", "range", "real", "switching", "discount"),
}

# Compiling takes some seconds, and so waits for a job that would take as long without it.
LONG_GAME = 30_000  # rounds on the general path
DOUBLING_WIDTH = 500  # so many numbers in the guarantees' advice double the cost of such a round
LONG_TABLE = 1_200_000  # guarantees, over all its rounds, that the interpreter would go through
ROUND_OVERHEAD = 4  # an interpreted round costs as much as so many guarantees more
MOST_LOSSES = 16  # beyond so many they are bands, most of which a round skips
TABLE_WIDTHS = 2  # a table so many times too wide for the interpreter goes by LONG_GAME instead
CACHED_GAME = 5_000  # live rounds, which have saved the time to import Numba and load its cache

# The interpreter goes through the guarantees one by one, and NumPy through all at once.
WIDEST = 50  # guarantees under each loss, beyond which the general path is quicker
WIDEST_IN_ALL = 500  # and under all losses together, since it takes all bands as one
MANY_CLASSES = 12  # so many more classes double the cost of a guarantee
BETA_COST = 12  # a guarantee under beta loss needs a continued fraction, and costs as so many
LATE_WIDTH = 0.5  # the part of those widths that is left if each round is in another lane
WIDEST_BLEND = 10  # founders, beyond which NumPy's matrices beat the interpreter's

# How long a choice stands.
BLOCK_ROUNDS = 8192  # rows that the kernels play and score together,
BLOCK_CELLS = 2**17  # or fewer, so that their advice fits in the processor's cache
VECTOR_CELLS = 2**24  # of advice in one call of the vector loops, so that Ctrl-C is soon heard
DETOUR = 1000  # rounds in the kernels after one that was too near an edge for the vector loops
PAUSE = 32  # rounds through the general game after an unusual one, since more may follow
REVIEW = 1000  # single moves, after which the game may have proved long
MANY_LOOKS = 500  # in those, at the ledger or the bet, cost more than a stepper saves


def route(protocol: Protocol, job: Job) -> Route:
    """The way to play the coming rounds, and for how many of them that stands."""
    if job.compiled is False or not job.usual_players or not _supported(protocol):
        return Route(Way.GENERAL, FOREVER)
    if (job.late and protocol.space.unbounded) or (job.looks >= MANY_LOOKS and not job.compiled):
        return Route(Way.GENERAL, FOREVER)

    # A match is not interpreted: it has no table whose digits it must share.
    interpreted = (job.live or job.in_rows) and _cost_of_interpreting(protocol) <= 1
    if job.unusual:
        if job.late and not _pays_when_late(protocol):
            return Route(Way.GENERAL, PAUSE)
        return Route(Way.INTERPRETED if interpreted and not job.in_rows else Way.GENERAL, PAUSE)

    # For a table the size alone decides, and not the cache, so that a run repeats bit for bit.
    large = job.compiled or _is_large(protocol, job)
    if_cached = job.live and not job.in_rows and job.rounds >= CACHED_GAME
    in_vectors = suits_vectors(protocol) and not (job.late or job.at_edge)
    if in_vectors and (large or (if_cached and loops_are_cached())) and loops_work(job.in_rows):
        way = Way.VECTOR
    elif (large or (if_cached and kernels_are_cached(protocol))) and compiler():
        way = Way.COMPILED
    elif interpreted:
        way = Way.INTERPRETED
    else:
        way = Way.GENERAL

    cells = len(protocol.experts) * _numbers_in_forecast(protocol)
    if not job.in_rows:
        return Route(way, DETOUR if job.at_edge else REVIEW)
    if way is Way.VECTOR and not job.blended:
        return Route(way, 1 + VECTOR_CELLS // cells)
    return Route(way, min(BLOCK_ROUNDS, 1 + BLOCK_CELLS // cells))


def _is_large(protocol: Protocol, job: Job) -> bool:
    """Whether the job would otherwise take as long as compiling might."""
    guarantees = len(protocol.panel.prior)
    if job.in_rows and _cost_of_interpreting(protocol) <= TABLE_WIDTHS:
        guarantees = min(guarantees, MOST_LOSSES * len(protocol.experts))
        work = ROUND_OVERHEAD + guarantees * len(protocol.space.corners) / 2
        return job.rounds * work >= LONG_TABLE
    numbers = guarantees * _numbers_in_forecast(protocol)
    return job.rounds * (1 + numbers / DOUBLING_WIDTH) >= LONG_GAME


@per_protocol
def _cost_of_interpreting(protocol: Protocol) -> float:
    """Of a round, as a share of the most at which the interpreter beats the general path."""
    panel = protocol.panel
    work = float(len(panel.prior))
    for form, rows in zip(forms_of(protocol), panel.families, strict=False):
        if form.kind == BETA:
            work += (BETA_COST - 1) * len(rows)
    work *= 1 + (_numbers_in_forecast(protocol) - 1) / MANY_CLASSES
    return work / min(WIDEST * len(panel.criteria), WIDEST_IN_ALL)


@per_protocol
def _pays_when_late(protocol: Protocol) -> bool:
    """Loading the kernels anew for each round pays only where it spares a search for the root."""
    forms = forms_of(protocol)
    closed_form = len(forms) == 1 and forms[0].kind in (LOG, SQUARE)
    banded = any(form.kind == BAND for form in forms)
    return not (closed_form or banded) and _cost_of_interpreting(protocol) <= LATE_WIDTH


def _numbers_in_forecast(protocol: Protocol) -> int:
    return protocol.space.shape[0] if protocol.space.shape else 1


@per_protocol
def _supported(protocol: Protocol) -> bool:
    if type(protocol) not in _PROTOCOLS:
        return False
    others = {key: value for key, value in protocol.made_with.items() if key not in _ARGUMENTS}
    parameters = _signature(type(protocol)).parameters if others else {}
    unused = all(_is_default(value, parameters[key].default) for key, value in others.items())
    return unused and stepper_class(protocol) is not None


_signature = cache(inspect.signature)


def _is_default(value: object, default: object) -> bool:
    return value is default or (isinstance(value, (int, float)) and value == default)


def runner_for(
    protocol: Protocol,
    learner: Learner,
    sceptic: Sceptic | None = None,
    seed: int = 0,
    blender: Blending | None = None,
    compiled: bool | None = None,
    live: bool = False,
) -> Runner:
    """The fast runner, unless the route is the general path for good. See `Job` for the options."""
    sceptic = Regret() if sceptic is None else sceptic
    usual_learner = ScaleFree if protocol.space.unbounded else Defensive
    usual_players = _is_exactly(learner, usual_learner) and _is_exactly(sceptic, Regret)
    job = Job(compiled, live, usual_players, blended=blender is not None)
    if route(protocol, job._replace(unusual=True)).rounds == FOREVER:
        return GeneralRunner(protocol, learner, sceptic, seed, blender)
    if blender is not None:
        blender = in_kernels(blender, narrow=blender.founders <= WIDEST_BLEND)
    return FastRunner(GeneralRunner(protocol, learner, sceptic, seed, blender), _ROUTER.get(), job)


def _is_exactly(player: Learner | Sceptic, kind: type) -> bool:
    """Whether he is of this class as it was written: the kernels know nothing of a patch."""
    source = inspect.getfile(kind)
    methods = [name for name in ("predict", "bet", "update") if name in vars(kind)]
    codes = [getattr(getattr(player, name, None), "__code__", None) for name in methods]
    return type(player) is kind and all(code and code.co_filename == source for code in codes)


_ROUTER: ContextVar[Router] = ContextVar("router", default=route)


@contextmanager
def forced(way: Way | None, rounds: int = FOREVER) -> Iterator[list[Way]]:
    """For tests: games that begin inside it go this way wherever it can play, whatever their size.

    With None they go their own way. No choice stands for more than so many `rounds`. It gives a
    list, to which the way of each block of rows and each run of plain moves is added.
    """
    taken: list[Way] = []

    def router(protocol: Protocol, job: Job) -> Route:
        if way is not None:
            compiled = way is not Way.GENERAL
            job = job._replace(compiled=compiled, at_edge=job.at_edge or way is Way.COMPILED)
        if way is Way.INTERPRETED:
            job = job._replace(compiled=None, live=True, rounds=0)
        chosen = route(protocol, job)
        if way is Way.INTERPRETED and chosen.rounds != FOREVER and not job.unusual:
            chosen = chosen._replace(way=way)
        if job.in_rows or not job.unusual:
            taken.append(chosen.way)
        return chosen if chosen.rounds == FOREVER else Route(chosen.way, min(chosen.rounds, rounds))

    token = _ROUTER.set(router)
    try:
        yield taken
    finally:
        _ROUTER.reset(token)
