"""The folder of `--out`. No file appears in it until all of them are complete."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from protocols import Game, InputError, Moves
from protocols.outcomes import Classes, Interval
from scenarios.files import transcripts
from scenarios.files.storage import PathLike, atomic, dumps
from scenarios.results.trace import Rows

if TYPE_CHECKING:
    from scenarios.results.result import Result

_FILES = ("summary.json", "forecasts.csv", "report.html", "transcript.json", "witness.json")


def inert(value: Any) -> Any:
    """A cell that a spreadsheet will show as text, not run as a formula."""
    risky = isinstance(value, str) and re.match(r"[\t\r]|\s*[=+\-@]", value)
    return (
        f"'{value}"
        if risky and not re.fullmatch(r"[-+]?([\d.]+(e[-+]?\d+)?|inf)", value)
        else value
    )


class Output:
    def __init__(self, folder: Path, files: ExitStack) -> None:
        self.folder, self._files = folder, files
        self.kind, self.header = "transcript", dict[str, Any]()
        self.columns: Sequence[str] = ()

    def open(self, name: str) -> Any:
        return self._files.enter_context(atomic(self.folder / name))

    def begin(self, start: Game) -> None:
        self._space, self._headed = start.protocol.outcomes, False
        self._csv = self.open("forecasts.csv")
        file = self.open(f"{self.kind}.json")
        self._transcript = transcripts.Writer(file, start, self.kind, self.header)

    def add(self, rows: Rows | None, moves: Iterable[Moves]) -> None:
        self._transcript.add(moves)
        if rows is not None:
            self._write(rows)

    def _write(self, rows: Rows) -> None:
        import polars as pl

        space, blank = self._space, [None] * len(rows.outcomes)
        columns = {"round": pl.Series(np.asarray(rows.numbers))}
        for key in self.columns:
            values = rows.columns.get(key, blank)
            columns[key] = pl.Series(values if key == "row" else list(map(inert, values)))
        outcomes = pl.Series(rows.outcomes).fill_nan(None)
        outcomes = outcomes if isinstance(space, Interval) else outcomes.cast(pl.Int64)
        if isinstance(space, Classes):
            for label, values in zip(space.labels, rows.forecasts.T, strict=True):
                columns[f"forecast_{label}"] = pl.Series(values)
            outcomes = pl.Series(list(map(inert, space.labels))).gather(outcomes)
        else:
            columns["forecast"] = pl.Series(rows.forecasts)
        text = io.BytesIO()
        pl.DataFrame(columns | {"outcome": outcomes}).write_csv(
            text, include_header=not self._headed
        )
        self._csv.write(text.getbuffer())
        self._headed = True

    def finish(self, result: "Result") -> None:
        from scenarios.results.report import page

        if not self._headed:
            none = np.zeros((0, *self._space.shape))
            self._write(Rows([], none, np.zeros(0), none, {}))
        self._transcript.close()
        self.open("report.html").write(page(result).encode(errors="replace"))
        self.open("summary.json").write(f"{dumps(result.summary(), 2)}\n".encode())


@contextmanager
def output(folder: PathLike | None, *inputs: Any) -> Iterator[Output | None]:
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
        with ExitStack() as files:
            yield Output(path, files)
    except BaseException:
        if new:
            with suppress(OSError):
                path.rmdir()
        raise
