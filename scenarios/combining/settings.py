"""What a combination of forecasts is asked to guarantee."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypedDict

from players.experts.blended import blender_for
from players.experts.blending import Blending
from players.learners import Defensive, ScaleFree
from protocols import InputError, Learner, Multiobjective
from protocols.core.errors import suggest
from protocols.core.expert_names import Priors
from protocols.losses.names import LossLike
from protocols.multiobjective import Relation
from scenarios.scenario.describing import with_blends
from scenarios.tables.layout import fold


class Settings(TypedDict, total=False):
    """The keywords of `Forecaster` and `combine`; `Forecaster` explains them."""

    etas: Sequence[float | None] | None
    priors: Priors
    relation: Relation | None
    classes: int | Sequence[str] | None
    range: tuple[float, float] | None
    blend: bool | str
    switching: float
    newcomers: bool
    unchecked: bool
    discount: float
    real: bool


def check_keywords(given: Iterable[str], valid: Iterable[str]) -> None:
    valid = list(valid)
    for key in given:
        if key not in valid:
            raise InputError(f"there is no option {key!r}; {suggest(key, valid)}")


def settings_among(options: Mapping[str, Any], experts: Sequence[str]) -> dict[str, Any]:
    """The options that are settings, with experts' names spelt as the table spells them."""
    settings = {key: options[key] for key in Settings.__annotations__ if key in options}
    for key in ("priors", "relation"):
        if isinstance(settings.get(key), Mapping):
            spelt = {fold(name): name for name in experts}
            settings[key] = {spelt.get(fold(str(k)), k): v for k, v in settings[key].items()}
    return settings


class Setup(NamedTuple):
    """What plays a combination: `asked` is the protocol as it was set, without the blends."""

    asked: Multiobjective
    protocol: Multiobjective
    learner: Learner
    blender: Blending | None


def set_up(
    experts: int | Iterable[str], losses: Sequence[LossLike] | None, settings: Mapping[str, Any]
) -> Setup:
    check_keywords(settings, Settings.__annotations__)
    rules = {key: value for key, value in settings.items() if key != "blend"}
    if losses is None:
        losses = (
            ["square"] if rules.get("real") or rules.get("range") is not None else ["log", "square"]
        )
    # Allowing late outcomes costs nothing until one is late.
    asked = Multiobjective(experts, losses, sleep=True, late=not rules.get("switching"), **rules)
    learner = ScaleFree() if rules.get("real") else Defensive()
    if not (blend := settings.get("blend")):
        return Setup(asked, asked, learner, None)
    blender = blender_for(asked, len(asked.experts), blend if isinstance(blend, str) else None)
    return Setup(asked, Multiobjective(**with_blends(asked, blender.shares)), learner, blender)


def differences(saved: Multiobjective, wanted: Multiobjective) -> list[str]:
    """In what two protocols for the same founders differ."""

    def rows(protocol: Multiobjective) -> dict[tuple[str, str], tuple[float, float]]:
        panel = protocol.panel
        columns = zip(panel.expert, panel.loss, panel.eta, panel.prior, strict=True)
        return {
            (protocol.experts[expert], str(panel.losses[loss])): (eta, float(f"{prior:.12g}"))
            for expert, loss, eta, prior in columns
        }

    def facts(protocol: Multiobjective) -> dict[str, Any]:
        return {
            "losses": sorted(map(str, protocol.panel.losses)),
            "outcomes": protocol.space.keywords or "0 and 1",
            "switching": protocol.switching,
            "discount": protocol.discount,
            "newcomers": protocol.newcomers,
        }

    was, now = facts(saved), facts(wanted)
    changed = [f"{key} {was[key]}, not {now[key]}" for key in was if was[key] != now[key]]
    if not changed and rows(saved) != rows(wanted):
        changed = ["other priors, etas or relation"]
    return changed
