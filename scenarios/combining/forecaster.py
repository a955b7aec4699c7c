"""Combining forecasts as they arrive."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Self, Unpack

import numpy as np

from players.compiled.engine import Engine, compilable, is_cached, worthwhile
from players.experts.blended import BLENDS, Blender
from players.learners import Defensive
from players.match import Match
from protocols import Advice, Game, Guarantee, IllegalMove, InputError, Moves
from protocols.errors import suggest
from protocols.losses.names import LossLike
from protocols.numerics import Array, Forecast
from scenarios.combining.settings import Settings, own_experts, protocols_for
from scenarios.files.storage import PathLike, locked
from scenarios.results.recorder import moves_of

Id = str | int
_NUMBERS = (int, float, np.integer, np.floating, np.bool_)
_WARM = 1000  # rounds after which loading the loops from their cache is worth its moment
_NO_ROW: Array = np.zeros((0, 0, 0))  # no advice has this shape


class Forecaster:
    """Defensive forecasting, a round at a time and in constant memory.

    >>> forecaster = Forecaster(["ann", "bob"], losses=["log"])
    >>> round(forecaster.predict({"ann": 0.2, "bob": 0.6}), 6)
    0.4
    >>> forecaster.update(1)
    >>> round(forecaster.predict([0.2, 0.6]), 6), forecaster.held
    (0.5, True)

    experts: their names, or their number.
    losses: it does nearly as well as each expert under each of these; by default log and
        square, or square for a range.
    etas, priors, relation, classes, range, switching, newcomers, unchecked: as in
        `protocols.Multiobjective`.
    blend: add four experts who blend the founders, for ln 2 / η more on the bounds.
    compiled: whether to use the compiled loops where they apply. By default it moves into
        them after 1,000 rounds if they are cached, and otherwise after some 30,000. Say which
        if the last bits must not depend on that.
    """

    def __init__(
        self,
        experts: int | Iterable[str],
        losses: Sequence[LossLike] | None = None,
        *,
        compiled: bool | None = None,
        **settings: Unpack[Settings],
    ) -> None:
        self._asked, protocol = protocols_for(experts, losses, settings)
        self._match = Match(protocol, Defensive(), compiled=False)
        blend = settings.get("blend")
        self._blender = Blender(len(self._asked.experts), protocol.outcomes) if blend else None
        self._compiled, self._played = False if blend else compiled, 0
        self._ids: dict[Id | None, int] = {}  # the round of each outstanding forecast
        self._undo: Game | None = None  # the game before a forecast that has no id
        self._origin: tuple[str, str] | None = None  # the file it is saved in, and its checksum
        self._extras: dict[str, Any] = {}  # what `combine` keeps in that file

        # While `_engine` is set, plain rounds go straight to it, behind the match's back.
        self._engine: Engine | None = None
        self._row = _NO_ROW
        self._predicted = False
        self._unseen: Any = None  # the latest outcome, if the match has yet to hear of it

    def predict(self, advice: Any, id: Id | None = None) -> Forecast:
        """The combined forecast. `advice` is in the experts' order, or by name; NaN is sleep.

        Without an `id` nothing is scored until `update`, and asking again replaces the
        forecast. With one, the forecast stays outstanding until `update` gives that id.
        """
        joining: Sequence[str] = ()
        if (
            type(advice) is not np.ndarray
            or advice.shape != self._row.shape
            or advice.dtype != float
        ):
            advice, joining = self._aligned(advice)
        if id is None and not joining:
            engine = self._engine or self._speed_up()
            if engine is not None:
                standing = self._row.copy() if self._predicted else math.nan
                self._row[:] = advice
                forecast = engine.loops.predict(engine.state)
                if forecast == forecast:
                    self._predicted = True
                    return forecast
                self._row[:] = standing  # the advice is not legal, and the general path says why
        self._catch_up()
        return self._announce(advice, joining, id).forecast

    def update(self, outcome: Any, id: Id | None = None) -> None:
        """Score the last forecast, or the one with this `id`, and learn from it."""
        if self._predicted and id is None and isinstance(outcome, _NUMBERS) and outcome in (0, 1):
            engine: Any = self._engine
            engine.loops.update(engine.state, float(outcome))
            self._predicted, self._unseen = False, outcome
        else:
            self._catch_up()
            self._resolve(outcome, id)

    @property
    def experts(self) -> tuple[str, ...]:
        """Those whose advice `predict` takes, in order."""
        return own_experts((self._undo or self._match).round.protocol, self._blender is not None)

    @property
    def rounds(self) -> int:
        """How many forecasts have been scored."""
        return self._game().ledger.rounds

    @property
    def outstanding(self) -> tuple[Id, ...]:
        """The ids of the forecasts that wait for their outcomes."""
        return tuple(id for id in self._ids if id is not None)

    @property
    def guarantees(self) -> tuple[Guarantee, ...]:
        return self._game().ledger.guarantees

    @property
    def held(self) -> bool:
        return self._game().ledger.held

    def save(self, path: PathLike) -> None:
        """Write the state, atomically. It refuses to undo what another writer has saved since."""
        from scenarios.combining import state

        with locked(path):
            state.save(self, path)

    @classmethod
    def load(
        cls,
        path: PathLike,
        losses: Sequence[LossLike] | None = None,
        *,
        compiled: bool | None = None,
    ) -> Self:
        """Continue from a saved state. If it uses losses of your own, give all its `losses`."""
        from scenarios.combining import state

        return state.load(cls, path, losses, compiled)

    def __getstate__(self) -> dict[str, Any]:
        self._catch_up()  # `_row` is a view into the engine, which a copy would not be
        return self.__dict__

    def _game(self) -> Game:
        """The game between rounds, without any forecast that can still be replaced."""
        self._tell_match()
        return self._undo or self._match.game

    def _tell_match(self) -> None:
        if self._unseen is not None:
            self._match._advanced(int(self._unseen))
            self._unseen = None

    def _catch_up(self) -> None:
        """Bring the match level with the engine, and go back to the general path."""
        self._tell_match()
        row = self._row if self._predicted else None
        self._engine, self._row, self._predicted = None, _NO_ROW, False
        self._match._leave()
        if row is not None:
            self._announce(row, (), None)

    def _speed_up(self) -> Engine | None:
        """Move into the compiled loops, if they are wanted and can play this game."""
        self._played += 1
        protocol = self._match.round.protocol
        if self._compiled is None:
            if worthwhile(protocol, self._played):
                self._compiled = compilable(protocol)
            elif self._played == _WARM and compilable(protocol):
                self._compiled = is_cached("predict", "update") or None
        if self._compiled and not (self._ids or self._undo):
            self._engine = self._match._compile()
            self._row = self._row if self._engine is None else self._engine.advice
        return self._engine

    def _aligned(self, advice: Any) -> tuple[Array, tuple[str, ...]]:
        """The advice as an array in the experts' order, and the names of any who are new."""
        experts, space = self.experts, self._asked.outcomes
        joining: tuple[str, ...] = ()
        try:
            if hasattr(advice, "keys"):
                named = {str(name): value for name, value in advice.items()}
                asleep = np.full(space.shape, math.nan) if space.shape else math.nan
                advice = [named.pop(name, None) for name in experts]
                if named and not self._asked.newcomers:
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

    def _take_back(self) -> None:
        if self._undo is not None:
            self._match._game, self._undo = self._undo, None

    def _announce(self, row: Array, joining: Sequence[str], id: Id | None) -> Moves:
        """Play a round as far as Learner's forecast, and with an id leave it open."""
        match = self._match
        if id is not None and (type(id) not in (str, int) or id in self._ids):
            raise InputError(f"an id is text or a whole number, and not outstanding; {id!r} is not")
        if id is not None and self._asked.switching:
            raise InputError("switching and late outcomes (ids) have no bound together")
        if id is None and None in self._ids:
            raise InputError("the last forecast without an id still waits for its outcome")
        current, undo = match._game, self._undo
        self._take_back()
        before = match._game
        match._game = before.fork()
        try:
            if self._blender is not None:
                founders = len(self._asked.experts)
                legal = self._asked.outcomes.check_advice(row[:founders])[1]
                row = np.concatenate(
                    [row[:founders], self._blender.forecasts(legal), row[founders:]]
                )
            forecast = match.offer(Advice(row, joining=joining))
        except (IllegalMove, ValueError) as error:
            match._game, self._undo = current, undo
            raise InputError(getattr(error, "cause", str(error))) from None
        round = match.round
        if id is None:
            self._undo = before
        else:
            self._ids[id] = round.number
            match.reveal({})
        return Moves(round.advice, forecast, {})

    def _resolve(self, outcome: Any, id: Id | None) -> Moves:
        match, pending = self._match, self._undo is not None
        if id not in self._ids and not (pending and id is None):
            what = "no forecast" if id is None else f"no forecast with the id {id!r}"
            raise InputError(f"{what} is waiting for an outcome")
        round = match.round
        try:
            settled = match.reveal({self._ids.get(id, round.number): outcome})
        except IllegalMove as error:
            raise InputError(error.cause) from None
        if pending and id is not None:  # that forecast was made without this outcome, and stands
            self._ids[None] = round.number
        self._ids.pop(id, None)
        self._undo = None
        if self._blender is not None:
            founders, advice = len(self._asked.experts), settled[0].advice.forecasts
            blends = advice[founders : founders + len(BLENDS)]
            self._blender.update(advice[:founders], blends, settled[0].outcome)
        return moves_of(settled, round if pending else None)
