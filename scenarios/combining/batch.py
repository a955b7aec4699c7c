"""Combining a whole table of forecasts, from the start or from a saved state."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from protocols import InputError
from protocols.core.errors import counted
from protocols.losses.named import LossLike
from scenarios.combining.feeding import Feeder
from scenarios.combining.forecaster import Forecaster, settings_among
from scenarios.combining.held_back import HeldBack
from scenarios.combining.old_rows.past_rows import Fresh, key_of
from scenarios.combining.resuming import Memory, Reading, SavedRun, bare_outcomes, with_recalled
from scenarios.combining.sources import as_table, in_table, is_tabular, layout_of, or_columns
from scenarios.option_values import to_columns
from scenarios.options import (
    GAME_OPTIONS,
    OPTIONS,
    GameOptions,
    Source,
    check_keywords,
    check_suitable,
    in_use,
)
from scenarios.results.recorder import Progress, Recorder
from scenarios.results.result import Result
from scenarios.storage.files import PathLike, locked
from scenarios.storage.output_folder import OWN, Output, output
from scenarios.tables import Layout, Table
from scenarios.tables.layout import Habits, canonical_name
from scenarios.tables.quoting import few, plain


def combine(
    advice: Any,
    outcomes: Any = None,
    losses: Sequence[LossLike] | None = None,
    *,
    state: PathLike | None = None,
    repeats: bool = False,
    delay: int = 0,
    compiled: bool | None = None,
    **options: Any,
) -> Result:
    """Combine forecasts so as to do nearly as well as every expert under every loss.

    Args:
        advice: An array of rounds × experts with NaN for sleep, a pandas or Polars frame, or the
            path of a file.
        outcomes: An outcome for each round, or the name of their column. The last ones may be
            missing, and those rounds get a provisional forecast and are not scored. Leave it out if
            the state remembers it, or with `outcomes_file` or `constant_outcome`.
        losses: The losses under which the bounds hold. By default they are those of the saved
            state, or else log and square loss (square loss alone for a range or for real numbers).
        state: A file to continue from, if it exists, and to save to. With `time`, `id` or `long`,
            rows that it has had are passed over.
        repeats: Whether to play rows that look like ones which the state has had, unless a time or
            an id shows that they are.
        delay: How many further forecasts are made before each outcome is learnt. To go by dates
            instead, name the columns `time` and `due`, and give any `lag` in days.
        compiled: Whether rows are played in compiled code, which needs built-in losses and bounds.
            By default a large table is. Rows whose outcomes must wait are not, except under a
            plain `delay`, and nor are quantiles. With False, every round takes the general path.
        **options: `experts` (their names), the settings of [`Forecaster`][scenarios.Forecaster],
            and how a table is laid out: `positive`, `time`, `odds`, `long`, `id`, `missing` and
            the other options of the command. With `quantiles`, `levels` or `hub`, the forecasts are
            sets of quantiles.

    Returns:
        The combined forecasts, and how each guarantee came out.

    Examples:
        >>> from scenarios import combine
        >>> result = combine([[0.2, 0.6], [0.2, 0.6]], [1, 1], losses=["log"])
        >>> result.forecasts.round(6).tolist(), result.held
        ([0.4, 0.5], True)
    """
    outcomes = or_columns(outcomes, advice, options)
    check_keywords(options, Source.COMBINE)
    named = {"losses": losses, "state": state, "repeats": repeats, "delay": delay}
    return Combination(advice, outcomes, options | named | {"compiled": compiled}).run()


class Combination:
    """One run of `combine`. `given` has its options by name, where None is as good as absent."""

    def __init__(self, advice: object, outcomes: object, given: Mapping[str, Any]) -> None:
        self._advice = advice
        self._outcomes = outcomes
        self._given = {name: value for name, value in given.items() if value is not None}
        if isinstance(outcomes, str) and outcomes:
            self._given["outcome"] = outcomes
        self._options = GameOptions.among(self._given)  # a state adds those that it remembers

    def run(
        self, out: PathLike | None = None, keep: bool = True, progress: Progress | None = None
    ) -> Result:
        self._check_lateness()
        used = in_use(self._given)
        if any(not OPTIONS[name].sources & Source.PLAIN for name in used):
            # It imports Polars, which takes long, and arrays of probabilities do without it.
            from scenarios.combining.quantile_game import combine_quantiles

            return combine_quantiles(self._advice, self._outcomes, used, out, keep, progress)
        if in_table(self._outcomes):
            check_suitable(used, Source.TABLE)
        else:  # `as_table` checks the table's options, with those that a state adds
            check_suitable(used.keys() & GAME_OPTIONS.keys(), Source.ARRAYS)
        if self._options.delay and "due" in self._given:
            raise InputError("--due and --delay each say when an outcome is learnt; drop one")
        state = self._options.state
        with nullcontext() if state is None else locked(state):
            with output(out, self._advice, state, self._given.get("outcomes_file")) as files:
                result, saved = self._play(files, keep, progress)
                if files:
                    result.write_report(files)
            if state is not None:  # last, so that a run that fails can be made again
                saved.memory.totals = result.recorder.totals
                saved.memory.totals.worst_ledger = result.recorder.worst_learner.saved()
                saved.save(state)
        return result

    def _check_lateness(self) -> None:
        options = self._options
        if options.delay < 0 or (options.delay and (options.state or "id" in self._given)):
            raise InputError("a delay is 0 or more rounds, and goes with neither ids nor a state")
        if options.switching and (options.delay or self._given.keys() & {"id", "due"}):
            raise InputError("switching and late outcomes have no bound together")

    def _play(
        self, files: Output | None, keep: bool, progress: Progress | None
    ) -> tuple[Result, SavedRun]:
        state = self._options.state
        if state is not None and Path(state).exists():
            saved, layout, table = self._resume(state)
        else:
            saved, layout, table = self._start()
        forecaster = saved.forecaster
        standing = saved.standing(table.experts)
        by_id = layout.id is not None
        columns = self._columns(layout)
        if state is not None or by_id:
            fresh = saved.memory.history.fresh(table, layout, standing, self._options.repeats)
        else:
            fresh = Fresh(table.chunks(), table.rows, [])
        if files:
            own = table.identity.columns if table.identity else ()
            files.columns = [*columns, *(OWN + title for title in own)]
        recorder = Recorder(standing.game, fresh.rows, files, keep, progress, standing.totals)
        forecaster.runner.expect(fresh.rows)
        feeder = Feeder(forecaster, table, recorder, columns, by_id, self._options)
        feeder.play(fresh.chunks, goes_on=state is not None)
        found = layout.experts is None and in_table(self._outcomes)
        result = _result(table, forecaster, feeder, recorder, found)
        result.notes += fresh.notes + _notes_on_due(forecaster)
        return result, saved

    def _read(self, habits: Habits, layout: Layout) -> Table:
        delay = self._options.delay
        return as_table(self._advice, self._outcomes, layout, habits=habits, delay=delay)

    def _start(self) -> tuple[SavedRun, Layout, Table]:
        options = self._options
        layout = self._with_ids(layout_of(self._given))
        habits = Habits()
        table = self._read(habits, layout)
        if not table.experts:
            raise InputError(f"{table.name}: no column holds forecasts; name them with --experts")
        founders = _founders(table) if options.newcomers else table.experts
        settings = settings_among(self._given, table.experts)
        forecaster = Forecaster(founders, options.losses, compiled=options.compiled, **settings)
        if layout.due is not None:
            forecaster.held_back = HeldBack()
        reading = Reading.of(layout, options, self._advice, detected=layout.experts is None)
        return SavedRun(forecaster, Memory(reading, habits=habits)), layout, table

    def _with_ids(self, layout: Layout) -> Layout:
        """A state knows by its id each forecast whose outcome is not due yet."""
        if self._options.state is None or layout.time is None or layout.due is None or layout.id:
            return layout
        if layout.one_per:
            return replace(layout, id=layout.one_per)
        if layout.long:
            names = {
                canonical_name(name): name for name in (*layout.long[:-2], layout.time, layout.due)
            }
            return replace(layout, id=to_columns(tuple(names.values())))
        identity = self._read(Habits(), layout).identity
        example = ",".join(map(plain, identity.columns if identity else ()))
        raise InputError(
            "with --due, a state must know each row again when its outcome is due; name the "
            f"columns that identify a row, as in --id {example}"
        )

    def _resume(self, path: PathLike) -> tuple[SavedRun, Layout, Table]:
        given = self._given
        saved = SavedRun.load(path, given)
        memory = saved.memory
        merged = saved.inherited(self._advice, in_table(self._outcomes)) | given
        self._options = GameOptions.among(vars(saved.forecaster.setup.options) | merged)
        if "due" in given and saved.forecaster.held_back is None:
            raise InputError(
                f"{path}: it was saved without --due, and may have learnt outcomes that were not "
                "due yet. Run the whole table with a new state"
            )
        if "due" not in memory.reading.options:
            # The releases before that option played such events, and would miss them if resent.
            memory.habits.plays_empty_events = True
        layout = layout_of(merged)
        read = partial(self._read, memory.habits)
        try:
            table = saved.roster.table(read, layout, is_tabular(self._advice))
        except InputError as error:
            if (bare := bare_outcomes(read, merged, given)) is None:
                raise with_recalled(error, merged, given) from None
            return saved, *bare
        if in_table(self._outcomes):
            memory.reading = memory.reading.after(layout, self._options, self._advice)
        return saved, layout, table

    def _columns(self, layout: Layout) -> dict[str, str]:
        if not in_table(self._outcomes):
            return {}
        label = key_of(layout)
        return {"row": "lines"} | ({label: "labels"} if label else {})


def _founders(table: Table) -> tuple[str, ...]:
    """Those who forecast the first round, or failing any the first expert."""
    first = next(table.chunks()).advice
    rows = zip(table.experts, first[0], strict=True) if len(first) else ()
    return tuple(name for name, each in rows if not np.isnan(each).all()) or table.experts[:1]


def _notes_on_due(forecaster: Forecaster) -> list[str]:
    if (held := forecaster.held_back) is None:
        return []
    notes = []
    if (lanes := forecaster.game.ledger.lanes) > 1:
        notes.append(
            f"No outcome was learnt before it was due. Up to {lanes:,} forecasts were outstanding "
            "at once, which widens the bounds."
        )
    if held.outcomes:
        notes.append(
            f"The state holds back {counted(len(held.outcomes), 'outcome')}, to be scored when a "
            "later forecast may use them."
        )
    return notes


def _result(
    table: Table, forecaster: Forecaster, feeder: Feeder, recorder: Recorder, found: bool
) -> Result:
    result = Result(Path(table.name).name, forecaster.game, recorder)
    result.notes += table.notes
    if found:
        result.notes.append(f"Experts: {few(list(table.experts))}.")
    result.notes += table.left_out
    result.facts = {"experts": forecaster.experts, "left_out": table.left}
    result.facts["provisional"] = feeder.provisional
    return result
