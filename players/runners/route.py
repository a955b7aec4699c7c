"""The one place where a runner is chosen for a game."""

import inspect

from players.experts.blending import Blending
from players.learners.defensive import Defensive
from players.learners.scale_free import ScaleFree
from players.runners.fast import CompiledRunner
from players.runners.general import GeneralRunner
from players.runners.kernels.defending import DefensiveRunner
from players.runners.kernels.kernel_blends import in_kernels
from players.runners.kernels.kernel_runner import KernelRunner
from players.runners.kernels.plan import forms_of
from players.runners.kernels.real_runner import RealRunner, suits_reals
from players.runners.runner import Runner
from players.runners.vector.blended_runner import BlendedRunner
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
from protocols.spaces import BINARY

# All that the kernels support. Any other argument of a protocol that is not left at its
# default, one added later included, sends the game to the general runner.
_PROTOCOLS = (Standard, Specialist, ConstantEvaluators, Multiobjective)
_ARGUMENTS = {
    *("experts", "loss", "losses", "eta", "etas", "relation", "priors", "loss_priors"),
    *("sleep", "newcomers", "late", "share", "unchecked"),
    *("classes", "range", "real", "switching", "discount"),
}


def runner_for(
    protocol: Protocol,
    learner: Learner,
    sceptic: Sceptic | None = None,
    seed: int = 0,
    blender: Blending | None = None,
    compiled: bool | None = None,
    live: bool = False,
) -> Runner:
    """A runner with the kernels if they support all of this and are not ruled out.

    With `compiled` they are compiled at once, and by default when the game proves long; until
    then a table is played by interpreting them. A `live` game moves into compiled code sooner if
    that is cached. Without `compiled`, every round takes the general path.
    """
    sceptic = Regret() if sceptic is None else sceptic
    kind = None if compiled is False else _kernel_runner(protocol, learner, sceptic, blender)
    if kind is None:
        return GeneralRunner(protocol, learner, sceptic, seed, blender)
    runner = kind(protocol, learner, sceptic, seed, blender and in_kernels(blender))
    runner.compiles, runner.uniform = bool(compiled), live
    if isinstance(runner, DefensiveRunner) and blender is None and _suits_engines(protocol):
        return CompiledRunner(runner, at_once=bool(compiled), live=live)
    return runner


def _kernel_runner(
    protocol: Protocol, learner: Learner, sceptic: Sceptic, blender: Blending | None
) -> type[KernelRunner] | None:
    if not (_is_exactly(sceptic, Regret) and supported(protocol)):
        return None
    if suits_reals(protocol):
        return RealRunner if _is_exactly(learner, ScaleFree) else None
    if not _is_exactly(learner, Defensive):
        return None
    return BlendedRunner if blender is not None and _suits_engines(protocol) else DefensiveRunner


def _suits_engines(protocol: Protocol) -> bool:
    return protocol.space == BINARY and not protocol.switching and protocol.discount == 1


def supported(protocol: Protocol) -> bool:
    """Whether the kernels can play this protocol's plain rounds."""
    if type(protocol) not in _PROTOCOLS:
        return False
    others = {key: value for key, value in protocol.made_with.items() if key not in _ARGUMENTS}
    parameters = inspect.signature(type(protocol)).parameters if others else {}
    unused = all(_is_default(value, parameters[key].default) for key, value in others.items())
    return unused and (suits_reals(protocol) or bool(forms_of(protocol)))


def _is_default(value: object, default: object) -> bool:
    return value is default or (isinstance(value, (int, float)) and value == default)


def _is_exactly(player: Learner | Sceptic, kind: type) -> bool:
    """Whether he is of this class as it was written: the kernels know nothing of a patch."""
    source = inspect.getfile(kind)
    methods = [name for name in ("predict", "bet", "update") if name in vars(kind)]
    codes = [getattr(getattr(player, name, None), "__code__", None) for name in methods]
    return type(player) is kind and all(code and code.co_filename == source for code in codes)
