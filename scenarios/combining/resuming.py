"""What `combine` keeps in a state file besides the Forecaster, and the checks on continuing."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import attrs
import cattrs

from protocols import Criterion, InputError
from protocols.losses.names import LossLike
from scenarios.combining import state
from scenarios.combining.forecaster import Forecaster
from scenarios.combining.repeats import Seen
from scenarios.combining.settings import differences, protocols_for, settings_among
from scenarios.files.storage import PathLike, floats, undamaged
from scenarios.results.trace import BINS, Totals
from scenarios.tables import Layout, Table
from scenarios.tables.layout import fold, fold_outcome

_MEANING = ("positive", "odds", "id")  # how the cells are read; changing one changes the game


@attrs.define
class Memory:
    reading: dict[str, str | None]
    detected: bool = False  # whether the experts were found, not named
    seen: Seen = attrs.Factory(Seen)
    totals: Totals = attrs.Factory(Totals)

    @classmethod
    def new(cls, layout: Layout) -> Self:
        return cls({key: getattr(layout, key) for key in _MEANING}, layout.experts is None)

    def dump(self) -> dict[str, Any]:
        return attrs.asdict(self)

    @classmethod
    def load(cls, saved: dict[str, Any]) -> Self:
        if not saved:  # the state of a live Forecaster
            return cls({})
        seen = cattrs.structure(saved["seen"], Seen)
        losses = {name: floats(each, (2,)) for name, each in saved["totals"]["losses"].items()}
        totals = Totals(losses, floats(saved["totals"]["bins"], (3, BINS)))
        reading = cattrs.structure(saved["reading"], dict[str, str | None])
        return cls(reading, bool(saved["detected"]), seen, totals)

    def table_for(
        self, forecaster: Forecaster, layout: Layout, read: Callable[[Layout], Table], named: bool
    ) -> Table:
        """The new rows, with the saved experts, and any newcomers if the state takes them."""
        saved, open_pool = forecaster.experts, forecaster._asked.newcomers
        chosen = layout.experts is not None
        if not chosen and named:
            try:
                found = read(layout)
            except InputError:  # a few rows may be too few to tell which columns are forecasts
                found = None
            if found is not None:
                here = set(map(fold, [*found.experts, *found.left]))
                may_lack = open_pool or layout.long or layout.id
                kept = [name for name in saved if not may_lack or fold(name) in here]
                known = set(map(fold, saved))
                new = [name for name in found.experts if fold(name) not in known]
                saved = (*kept, *(new if self.detected or open_pool else ()))
        table = read(layout if chosen or not saved else attrs.evolve(layout, experts=saved))
        was, now = set(map(fold, forecaster.experts)), set(map(fold, table.experts))
        if not open_pool and (now - was or (chosen and was - now)):
            raise InputError(
                f"{table.name}: the state's experts are {', '.join(forecaster.experts)}, not "
                f"{', '.join(table.experts)}; name those with --experts, or start a new state "
                "(with --newcomers, if the pool is to grow)"
            )
        return table


def _loss(criterion: Criterion) -> Any:
    return criterion.loss


def resumed(
    path: PathLike, losses: Sequence[LossLike] | None, options: dict[str, Any]
) -> tuple[Forecaster, Memory, dict[str, Any]]:
    """The saved state, and the options with those that were left out taken from it."""
    forecaster = Forecaster.load(path, losses, compiled=False)
    forecaster._take_back()
    with undamaged(path):
        memory = Memory.load(forecaster._extras)
    saved, asked = state.settings_of(forecaster), forecaster._asked
    founders, _ = saved.pop("experts"), saved.pop("losses")
    settings = saved | settings_among(options, founders)
    try:
        wanted = protocols_for(founders, losses or list(map(_loss, asked._all)), settings)[0]
        changed = differences(asked, wanted)
    except InputError as error:
        changed = [f"settings that these do not fit ({error})"]
    if bool(settings["blend"]) != saved["blend"]:
        changed.append("blends" if saved["blend"] else "no blends")
    for key, was in memory.reading.items():
        if key != "id" and key in options and fold_outcome(options[key]) != fold_outcome(was or ""):
            changed.append(f"{key} {was!r}, not {options[key]!r}")
    if changed:
        raise InputError(
            f"{path}: it was saved with {'; '.join(changed)}. Leave those options out to go on as "
            "before, or start a new state"
        )
    inherited = {key: was for key, was in memory.reading.items() if was is not None}
    return forecaster, memory, inherited | asked.outcomes.keywords | options
