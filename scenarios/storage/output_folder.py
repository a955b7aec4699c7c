"""The folder of `--out`. Its files are all those of the earlier run, or all those of this one."""

import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, TypeVar

import numpy as np

from protocols import Game, InputError, Moves
from protocols.core.numerics import Array
from scenarios.results.trace import TracedRounds
from scenarios.storage import transcripts
from scenarios.storage.files import Draft, PathLike, publish, remove_drafts_of, stamp, writing

if TYPE_CHECKING:
    from polars import DataFrame

_FILES = ("summary.json", "forecasts.csv", "report.html", "transcript.json", "witness.json")
# Before the title of one of the table's own columns, among the keys of `TracedRounds.columns`.
OWN = "own:"
_Cell = TypeVar("_Cell")


def inert(value: _Cell) -> _Cell | str:
    """A cell that a spreadsheet will show as text, not run as a formula."""
    if not isinstance(value, str) or not re.match(r"[\t\r]|\s*[=+\-@]", value):
        return value
    is_number = re.fullmatch(r"[-+]?([\d.]+(e[-+]?\d+)?|inf)", value)
    return value if is_number else f"'{value}"


class Output:
    """The drafts of the files. Set the attributes, then `begin`, `add` rounds, and `complete`."""

    def __init__(self, folder: Path, files: ExitStack) -> None:
        self.folder = folder
        self._files = files
        self.kind = "transcript"  # or "witness"
        self.header: dict[str, object] = {}  # further fields of that file
        self.columns: Sequence[str] = ()  # the keys of `TracedRounds.columns` that are written
        self.by_round = True  # whether forecasts.csv has a row a round, or comes from `add_table`
        self._drafts: list[Draft] = []

    def _open(self, name: str) -> IO[bytes]:
        self._drafts.append(self._files.enter_context(Draft(self.folder / name)))
        return self._drafts[-1].file

    def begin(self, start: Game) -> None:
        self._space = start.protocol.space
        self._headed = False
        self._csv = self._open("forecasts.csv")
        file = self._open(f"{self.kind}.json")
        self._transcript = transcripts.Writer(file, start, self.kind, self.header)

    def add(self, rows: TracedRounds | None, moves: Iterable[Moves]) -> None:
        self._transcript.add(moves)
        if rows is not None and self.by_round:
            self._write(rows)

    def _write(self, rows: TracedRounds) -> None:
        import polars as pl

        def cells(key: str) -> pl.Series:
            values = rows.columns.get(key, [None] * len(rows.outcomes))
            return pl.Series(values if key == "row" else list(map(inert, values)))

        space = self._space
        own = [key for key in self.columns if key.startswith(OWN)]
        columns = {"round": pl.Series(np.asarray(rows.numbers))}
        columns |= {key: cells(key) for key in self.columns if key not in own}
        for name, values in _by_entry("forecast", rows.forecasts, space.labels).items():
            columns[name] = pl.Series(values)
        for name, values in _by_entry("outcome", rows.outcomes, space.labels).items():
            outcomes = pl.Series(values).fill_nan(None)
            if space.finite:
                outcomes = outcomes.cast(pl.Int64)
            if space.finite and space.labels:
                outcomes = pl.Series(list(map(inert, space.labels))).gather(outcomes)
            columns[name] = outcomes
        for key in own:
            title = inert(key.removeprefix(OWN))
            while title in columns:
                title += "_in_table"
            columns[title] = cells(key)
        self.add_table(pl.DataFrame(columns))

    def add_table(self, table: "DataFrame") -> None:
        """Add these rows to forecasts.csv. Their text must be `inert`."""
        text = io.BytesIO()
        table.write_csv(text, include_header=not self._headed)
        self._csv.write(text.getbuffer())
        self._headed = True

    def complete(self, page: str, summary: str) -> None:
        """Add the report and the summary's JSON, and put all the files in place."""
        if not self._headed:
            none = np.zeros((0, *self._space.shape))
            self._write(TracedRounds([], none, np.zeros((0, *self._space.outcome_shape)), none, {}))
        self._transcript.close()
        self._open("report.html").write(page.encode(errors="replace"))
        self._open("summary.json").write(f"{summary}\n".encode())
        other = "witness" if self.kind == "transcript" else "transcript"
        record = self.folder / f"{other}.json"
        publish(self._drafts, stale=[record] if _is_ours(record, other) else [])


def _by_entry(name: str, values: Array, labels: Sequence[str]) -> dict[str, Array]:
    """A column of numbers, or a column for each entry of the arrays."""
    if values.ndim == 1:
        return {name: values}
    entries = values.reshape(len(values), math.prod(values.shape[1:])).T
    names = labels if len(labels) == len(entries) else range(1, len(entries) + 1)
    return {f"{name}_{label}": each for label, each in zip(names, entries, strict=True)}


def _is_ours(path: Path, kind: str) -> bool:
    """Whether this program wrote the file, which a user's file of the same name does not show."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return stamp(kind)["format"].encode() in file.read(200)


@contextmanager
def output(folder: PathLike | None, *inputs: object) -> Iterator[Output | None]:
    """The folder, made if need be. It refuses to write over any of the `inputs`."""
    if folder is None:
        yield None
        return
    path = Path(folder)
    try:
        ours = {(path / name).resolve() for name in _FILES}
        for each in inputs:
            if isinstance(each, (str, Path)) and Path(each).resolve() in ours:
                raise InputError(f"{each}: --out {folder} would write over it; name another folder")
        new = not path.exists()
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror or error}") from None
    try:
        with writing(folder), ExitStack() as files:
            for name in _FILES:
                remove_drafts_of(path / name)
            yield Output(path, files)
    except BaseException:
        if new:
            with suppress(OSError):
                path.rmdir()
        raise
