"""How a combination of quantiles came out."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from protocols import Game
from protocols.core.errors import counted
from protocols.core.numerics import Array
from protocols.quantiles import pinball
from scenarios.display.wording import figure
from scenarios.results.recorder import Recorder
from scenarios.results.result import Result
from scenarios.storage.output_folder import Output, inert
from scenarios.tables.table import Axis

if TYPE_CHECKING:  # every plot and report imports this module, and few of them need Polars
    from polars import DataFrame

    from scenarios.tables.quantiles.events import Season


class Coverage(NamedTuple):
    """The share of the outcomes that lay between the quantiles at two levels, ends included."""

    lower: float
    upper: float
    nominal: float
    observed: float


class Series(NamedTuple):
    """The forecasts of one quantity, in the order in which they are due. NaN is unknown."""

    name: str
    made: Array  # any number that rises with the time of the forecast
    due: Axis
    quantiles: Array
    outcomes: Array


def central_intervals(count: int) -> list[tuple[int, int]]:
    """The places of the lowest and the highest of so many levels, of the next two, and so on."""
    return [(lower, count - 1 - lower) for lower in range(count // 2)]


class QuantileResult(Result):
    """How a combination of quantiles came out.

    `combine` returns it when the forecasts are sets of quantiles. It is a `Result` with these
    attributes.

    Attributes:
        levels: The probabilities at which the quantiles are given.
        forecasts: The combined quantiles, as events × levels. For advice in an array, they follow
            that array's shape.
        coverage: For each central interval, from the widest, how often it held the outcome.
        table: A Polars frame with a row for each event and level, as in forecasts.csv.

    Examples:
        >>> from scenarios import combine
        >>> combine([[[20, 34], [12, 25]]], [31], levels=[0.1, 0.9]).forecasts.round(3).tolist()
        [[16.0, 29.5]]
    """

    def __init__(self, season: "Season", game: Game, recorder: Recorder, quantiles: Array) -> None:
        """`quantiles` has a row for each event, of NaN if no expert forecast it."""
        super().__init__(season.title, game, recorder)
        self._season = season
        self._quantiles = quantiles
        self.levels = season.advice.levels
        self._made = ~np.isnan(quantiles[:, 0])
        outcomes = season.events.outcomes
        scored = self._made & ~np.isnan(outcomes)
        self._scored = quantiles[scored], outcomes[scored]
        score = 2 * pinball(self.levels, *self._scored).mean() if scored.any() else None
        self.notes += season.notes + season.advice.notes
        if unmade := int((~self._made).sum()):
            self.notes.append(f"Without any usable advice: {counted(unmade, 'event')}.")
        self.facts = {
            "experts": season.advice.experts,
            "levels": self.levels,
            "events": int(self._made.sum()),
            "scored": int(scored.sum()),
            "weighted_interval_score": score,
            "coverage": [each._asdict() for each in self.coverage],
            "faults": season.advice.fault_counts,
        }

    @cached_property
    def forecasts(self) -> Array:
        """The combined quantiles, events × levels; for advice in an array, in that one's shape."""
        return self._quantiles.reshape(*self._season.shape, len(self.levels))

    @cached_property
    def coverage(self) -> list[Coverage]:
        """For each central interval, from the widest."""
        quantiles, outcomes = self._scored
        if not len(outcomes):
            return []
        intervals = []
        for lower, upper in central_intervals(len(self.levels)):
            low, high = self.levels[[lower, upper]].tolist()
            inside = (quantiles[:, lower] <= outcomes) & (outcomes <= quantiles[:, upper])
            intervals.append(Coverage(low, high, round(high - low, 9), float(inside.mean())))
        return intervals

    @cached_property
    def series(self) -> list[Series]:
        """The events, grouped by those keys that their times do not decide, such as a location."""
        import polars as pl

        events = self._season.events
        made = np.flatnonzero(self._made)
        titles = {f"key{at}": title for at, title in enumerate(events.keys)}
        columns = {name: events.keys[title] for name, title in titles.items()}
        due = events.due.astype(float)
        frame = pl.DataFrame(columns | {"time": events.time, "due": due}).with_row_index()
        frame = frame[made].sort("due", "time")
        times = ["time", "due"]
        own = [name for name in titles if frame.n_unique([*times, name]) > frame.n_unique(times)]
        found = []
        for key, group in frame.group_by(own or pl.lit(0), maintain_order=True):
            name = ", ".join(f"{titles[at]} {text}" for at, text in zip(own, key, strict=False))
            rows = group["index"].to_numpy()
            series = Series(
                name,
                made=events.time[rows].astype(float),
                due=events.due[rows],
                quantiles=self._quantiles[rows],
                outcomes=events.outcomes[rows],
            )
            found.append(series)
        return sorted(found, key=lambda series: -np.abs(series.quantiles).sum())

    @cached_property
    def table(self) -> "DataFrame":
        """A row for each event and level, as in forecasts.csv."""
        import polars as pl

        season = self._season
        made = np.flatnonzero(self._made)
        rows = made.repeat(len(self.levels))
        columns = [cells.gather(rows).alias(title) for title, cells in season.events.keys.items()]
        for title, text in season.constants.items():
            columns.append(pl.repeat(text, len(rows), eager=True).alias(title))
        columns.append(pl.Series(season.level_title, np.tile(self.levels, len(made))))
        answers = {season.value_title: self._quantiles[made].ravel()}
        if season.outcome_title:
            answers[season.outcome_title] = season.events.outcomes[rows]
        for title, values in answers.items():
            while title in [cells.name for cells in columns]:
                title += "_"
            columns.append(pl.Series(title, values, nan_to_null=True))
        return pl.DataFrame(columns)

    def write_rounds(self, files: Output) -> None:
        files.by_round = False
        super().write_rounds(files)
        self.write_table(files)

    def write_table(self, files: Output) -> None:
        """Fill forecasts.csv, with text that a spreadsheet will not take for a formula."""
        import polars as pl

        columns = []
        for cells in self.table:
            if cells.dtype == pl.String:
                cells = cells.replace({text: inert(text) for text in cells.unique()})
            columns.append(cells.alias(inert(cells.name)))
        files.add_table(pl.DataFrame(columns))

    def in_words(self) -> list[str]:
        facts = self.facts
        levels = counted(len(self.levels), "level")
        made = f"Learner forecast {counted(facts['events'], 'event')} at {levels}"
        if not facts["scored"]:
            return [f"{made}, and none has an outcome yet, so nothing was scored."]
        score = figure(facts["weighted_interval_score"])
        scored = f"over the {facts['scored']:,} with an outcome, its mean weighted interval score"
        return [*super().in_words(), f"{made}; {scored} is {score}."]
