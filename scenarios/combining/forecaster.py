"""Combining forecasts as they arrive, and the game that a Forecaster's settings ask for."""

import copy
import inspect
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from players.experts.blends import Blending, blender_for
from players.learners import Defensive, ScaleFree
from players.runners.route import runner_for
from protocols import (
    Advice,
    Game,
    Guarantee,
    IllegalMove,
    InputError,
    Learner,
    Moves,
    Multiobjective,
)
from protocols.core.errors import counted, suggest
from protocols.core.numerics import Array, Forecast, Outcome
from protocols.core.saved_forms import Saved
from protocols.losses.named import LossLike
from scenarios.combining import state
from scenarios.combining.held_back import HeldBack, Id
from scenarios.options import OPTIONS, GameOptions, Source, check_keywords, keywords
from scenarios.results.recorder import moves_of
from scenarios.scenario.describing import describe, with_blends
from scenarios.storage.files import PathLike, locked, undamaged
from scenarios.storage.migrations import current_settings, current_state
from scenarios.tables.layout import canonical_name

_NOBODY: tuple[str, ...] = ()
_OF_THE_PROTOCOL = inspect.signature(Multiobjective).parameters.keys()


class Setup(NamedTuple):
    """What plays a combination: `asked` is the protocol as it was set, without the blends."""

    options: GameOptions
    asked: Multiobjective
    protocol: Multiobjective
    learner: Learner
    blender: Blending | None


def set_up(
    experts: int | Iterable[str], losses: Sequence[LossLike] | None, settings: Mapping[str, Any]
) -> Setup:
    """Those `settings` that are keywords of the protocol are passed on to it."""
    check_keywords(settings, Source.FORECASTER)
    options = GameOptions.among({**settings, "losses": losses})
    rules = {name: value for name, value in settings.items() if name in _OF_THE_PROTOCOL}
    if losses is None:
        numeric = rules.get("real") or rules.get("range") is not None
        losses = ["square"] if numeric else ["log", "square"]
    # Allowing late outcomes costs nothing until one is late.
    asked = Multiobjective(experts, losses, sleep=True, late=not options.switching, **rules)
    learner = ScaleFree() if rules.get("real") else Defensive()
    if not options.blend:
        return Setup(options, asked, asked, learner, None)
    which = options.blend if isinstance(options.blend, str) else None
    blender = blender_for(asked, len(asked.experts), which)
    blended = Multiobjective(**with_blends(asked, blender.shares))
    return Setup(options, asked, blended, learner, blender)


def settings_among(given: Mapping[str, Any], experts: Sequence[str]) -> dict[str, Any]:
    """The options that a Forecaster takes, with experts' names spelt as the table spells them."""
    settings = {name: given[name] for name in keywords(Source.FORECASTER) if name in given}
    for name in ("priors", "relation"):
        if isinstance(settings.get(name), Mapping):
            spelt = {canonical_name(expert): expert for expert in experts}
            by_expert = settings[name].items()
            settings[name] = {
                spelt.get(canonical_name(str(who)), who): value for who, value in by_expert
            }
    return settings


class Forecaster:
    """Defensive forecasting, a round at a time and in constant memory.

    Args:
        experts: The experts' names, or their number.
        losses: It does nearly as well as each expert under each of these. By default they are log
            and square loss, or square loss alone for a range or for real numbers.
        compiled: Whether it plays in compiled code, which needs built-in losses and bounds and
            outcomes that come on time. By default it moves into that code after 5,000 rounds if it
            is cached, and otherwise after some 30,000, or fewer with many experts. Say which if
            the last bits must not depend on that.
        **settings: `etas` and `relation` are as in [`Multiobjective`][protocols.Multiobjective].
            `priors`, `classes`, `range`, `switching`, `newcomers`, `unchecked`, `discount` and
            `real` are as in [`Protocol`][protocols.Protocol]. `blend=True` adds six experts who
            blend the founders, for ln 2 / η more on the bounds, and `blend="four"` adds those of
            [`Blended`][players.experts.Blended].

    Attributes:
        experts: The names of those whose advice `predict` takes, in order.
        rounds: How many forecasts have been scored.
        outstanding: The ids of the forecasts that wait for their outcomes.
        guarantees: A `Guarantee` for each expert and loss.
        held: Whether every guarantee has held after every round.

    Examples:
        >>> from scenarios import Forecaster
        >>> forecaster = Forecaster(["ann", "bob"], losses=["log"])
        >>> round(forecaster.predict({"ann": 0.2, "bob": 0.6}), 6)
        0.4
        >>> forecaster.update(1)
        >>> round(forecaster.predict([0.2, 0.6]), 6), forecaster.held
        (0.5, True)
    """

    def __init__(
        self,
        experts: int | Iterable[str],
        losses: Sequence[LossLike] | None = None,
        *,
        compiled: bool | None = None,
        **settings: Any,
    ) -> None:
        self.setup = setup = set_up(experts, losses, settings)
        self.runner = runner_for(
            setup.protocol, setup.learner, blender=setup.blender, compiled=compiled, live=True
        )
        self.round_of: dict[Id | None, int] = {}  # the round of each outstanding forecast, by id
        self.tables: Saved = {}  # what `combine` keeps in the same file
        self.held_back: HeldBack | None = None  # if `combine` has given it due times
        self._experts = setup.asked.experts
        self._pending = False  # whether a forecast without an id can still be replaced
        self._joining: Sequence[str] = ()  # who joins with that forecast
        self._origin: state.StateFile | None = None

    def predict(self, advice: Any, id: Id | None = None) -> Forecast:
        """The combined forecast.

        Args:
            advice: The experts' forecasts, in their order or by name. An expert who says NaN, or is
                left out of a mapping, sleeps.
            id: A name for the forecast, which then stays outstanding until `update` gives that id.
                Without one, nothing is scored until `update`, and asking again replaces the
                forecast.
        """
        bare = type(advice) is np.ndarray and advice.dtype == float and advice.ndim == 1
        if bare and len(advice) == len(self._experts) and not self.setup.protocol.space.shape:
            row = advice
            joining = _NOBODY
        else:
            row, joining = self._aligned(advice)
        if id is None:
            return self._offer(row, joining, id)
        return self.announce(row, joining, id).forecast

    def update(self, outcome: Outcome, id: Id | None = None) -> None:
        """Score the last forecast, or the one with this `id`, on the `outcome`, and learn."""
        if id is not None or not self._pending or isinstance(outcome, Mapping):
            self.resolve(outcome, id)
            return
        try:
            self.runner.learn(outcome)
        except IllegalMove as error:
            raise InputError(error.cause) from None
        self._let_stand()

    @property
    def experts(self) -> tuple[str, ...]:
        """Those whose advice `predict` takes, in order."""
        return self._experts

    @property
    def rounds(self) -> int:
        """How many forecasts have been scored."""
        return self.game.ledger.rounds

    @property
    def outstanding(self) -> tuple[Id, ...]:
        """The ids of the forecasts that wait for their outcomes."""
        return tuple(id for id in self.round_of if id is not None)

    @property
    def guarantees(self) -> tuple[Guarantee, ...]:
        return self.game.ledger.guarantees

    @property
    def held(self) -> bool:
        return self.game.ledger.held

    def save(self, path: PathLike) -> None:
        """Write the state to the file at `path`, atomically.

        It refuses to undo what another writer has saved there since.
        """
        with locked(path):
            self.write(path)

    @classmethod
    def load(
        cls,
        path: PathLike,
        losses: Sequence[LossLike] | None = None,
        *,
        compiled: bool | None = None,
    ) -> Self:
        """Continue from a saved state.

        Args:
            path: The file that `save` or `combine` wrote.
            losses: All the state's losses. They are needed only if some of them are your own.
            compiled: Whether it plays in compiled code, as for a new `Forecaster`.
        """
        body, version, origin = state.load(path)
        with undamaged(path):
            settings = current_settings(body["settings"], version)
            settings["losses"] = state.with_own_losses(settings["losses"], losses)
            forecaster = cls(**settings, compiled=compiled)
            founders = forecaster.setup.protocol.founder_count
            forecaster._restore(current_state(body, version, founders))
        forecaster._origin = origin
        return forecaster

    def __repr__(self) -> str:
        experts = counted(len(self.experts), "expert")
        return f"<Forecaster of {experts} after {counted(self.rounds, 'round')}>"

    # What follows serves `combine`, and is not public.

    @property
    def game(self) -> Game:
        """The game between rounds, without any forecast that can still be replaced."""
        return self.runner.settled

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that make it anew. The protocol describes those that are its own."""
        described = describe(self.setup.asked).items()
        settings = {key: value for key, value in described if key not in ("kind", "sleep", "late")}
        for name in keywords(Source.FORECASTER):
            if name not in _OF_THE_PROTOCOL:
                value = getattr(self.setup.options, name)
                if value != OPTIONS[name].default:
                    settings[name] = value
        blender = self.setup.blender
        return settings | {"blend": blender.which if blender else False}

    def announce(self, row: Array, joining: Sequence[str], id: Id | None) -> Moves:
        """Play a round as far as Learner's forecast, and with an id leave it open."""
        if id is not None and (type(id) not in (str, int) or id in self.round_of):
            raise InputError(f"an id is text or a whole number, and not outstanding; {id!r} is not")
        if id is not None and not self.setup.protocol.late:
            raise InputError("switching and late outcomes (ids) have no bound together")
        forecast = self._offer(row, joining, id)
        round = self.runner.round
        if id is not None:
            self.round_of[id] = round.number
            self.runner.reveal({})
            self._let_stand()
        return Moves(round.advice, forecast, {})

    def resolve(self, outcome: Outcome, id: Id | None) -> Moves:
        """Settle the forecast with this id, and return Reality's move."""
        pending = self._pending
        round = self.runner.round
        if id not in self.round_of and not (pending and id is None):
            what = "no forecast" if id is None else f"no forecast with the id {id!r}"
            raise InputError(f"{what} is waiting for an outcome")
        try:
            settled = self.runner.reveal({self.round_of.get(id, round.number): outcome})
        except IllegalMove as error:
            raise InputError(error.cause) from None
        if pending and id is not None:  # that forecast was made without this outcome, and stands
            self.round_of[None] = round.number
        self.round_of.pop(id, None)
        if self.held_back is not None and id is not None:
            self.held_back.forget(id)
        self._let_stand()
        return moves_of(settled, round if pending else None)

    def retract(self) -> None:
        """Take back the forecast that has no id, if there is one."""
        self.runner.retract()
        self._pending = False
        self._joining = ()

    def fork(self) -> Self:
        """An independent forecaster in the same position."""
        twin = copy.copy(self)
        twin.runner = self.runner.fork()
        twin.round_of = dict(self.round_of)
        twin.held_back = copy.deepcopy(self.held_back)
        return twin

    def write(self, path: PathLike) -> None:
        """`save`, for a caller who holds the lock."""
        names = (*self._experts, *self._joining)
        pending = list(zip(names, self._pending_row(), strict=True)) if self._pending else None
        own = {"ids": list(self.round_of.items()), "pending": pending, "tables": self.tables}
        if self.held_back is not None:
            own["held_back"] = self.held_back.saved()
        body = {"settings": self.settings} | self.runner.saved() | own
        self._origin = state.save(body, path, self._origin)

    def _restore(self, saved: Saved) -> None:
        self.runner.restore(saved)
        game = self.game
        self.round_of = dict(saved["ids"])
        self.tables = dict(saved["tables"])
        self._experts += game.protocol.experts[game.protocol.founder_count :]
        if sorted(self.round_of.values()) != sorted(game.outstanding.rounds):
            raise ValueError("its ids and its open rounds do not agree")
        if "held_back" in saved:
            self.held_back = HeldBack.restored(saved["held_back"])
            if not self.held_back.times.keys() <= self.round_of.keys():
                raise ValueError("its due times and its open rounds do not agree")
        if saved["pending"] is not None:
            self.predict(dict(saved["pending"]))

    def _offer(self, row: Array, joining: Sequence[str], id: Id | None) -> Forecast:
        if id is None and None in self.round_of:
            raise InputError("the last forecast without an id still waits for its outcome")
        replaced = (self._pending_row(), self._joining) if self._pending else None
        if replaced:
            self.retract()
        try:
            forecast = self.runner.offer(Advice(row, joining=joining) if joining else row)
        except IllegalMove as error:
            self.retract()
            if replaced:
                self._offer(*replaced, None)
            raise InputError(error.cause) from None
        self._pending = True
        self._joining = joining
        return forecast

    def _pending_row(self) -> Array:
        announced = self.runner.round.advice.forecasts
        blender = self.setup.blender
        return announced if blender is None else np.array(blender.apart(list(announced)))

    def _let_stand(self) -> None:
        if self._joining:
            self._experts += tuple(self._joining)
        self._pending = False
        self._joining = ()

    def _aligned(self, advice: Any) -> tuple[Array, tuple[str, ...]]:
        """The advice as an array in the experts' order, and the names of any who are new."""
        experts = self.experts
        space = self.setup.asked.space
        joining: tuple[str, ...] = ()
        try:
            if hasattr(advice, "keys"):
                named = {str(name): value for name, value in advice.items()}
                asleep = np.full(space.shape, math.nan) if space.shape else math.nan
                advice = [named.pop(name, None) for name in experts]
                if named and not self.setup.asked.newcomers:
                    name = next(iter(named))
                    raise InputError(f"there is no expert {name!r}; {suggest(name, experts)}")
                new = {k: v for k, v in named.items() if not np.isnan(np.array(v, float)).all()}
                advice = [asleep if each is None else each for each in [*advice, *new.values()]]
                joining = tuple(new)
            row = np.array(advice, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"the advice cannot be read: {error}") from None
        shape = (len(experts) + len(joining), *space.shape)
        if row.shape != shape:
            raise InputError(f"the advice must have shape {shape}, not {row.shape}")
        return row, joining
