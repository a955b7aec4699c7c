"""Where things are in a hub's folder, what its columns are called, and how its keys are spelt."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import polars as pl

from protocols import InputError
from scenarios.tables import Layout
from scenarios.tables.columns.labels import MISSING
from scenarios.tables.formats.grid import Block, CellGrid
from scenarios.tables.formats.opening import open_grid
from scenarios.tables.hubs.hub_config import DATE, read_config
from scenarios.tables.layout import canonical_name
from scenarios.tables.quoting import plain

TIME = ("reference_date", "origin_date", "forecast_date", "nowcast_date")
DUE = ("target_end_date", "target_date")
TARGET = ("target", "target_variable")
BLANK = "NA"  # the target of a row that leaves its target's column blank
_ARROW = (".arrow", ".feather")
_TABLES = (".csv", ".parquet", *_ARROW)
_WHOLE_NUMBER = re.compile(r"(-?\d{1,600})(\.0*)?")  # `int` may refuse more digits


def first_of(names: Iterable[str], titles: Iterable[str]) -> str | None:
    """The title that is the first of these names, in whatever letter case."""
    by_name = {canonical_name(title): title for title in titles}
    return next(
        (by_name[canonical_name(name)] for name in names if canonical_name(name) in by_name), None
    )


def days(cells: pl.Series) -> pl.Series:
    """The dates that the cells begin with, and null where one is not written as 2025-01-31."""
    return cells.str.extract(f"^({DATE})(?:[ T]|$)").str.to_date("%F", strict=False)


def whole_numbers(texts: Iterable[str]) -> dict[str, int]:
    """The value of each text that is a whole number, so that 06, 6 and 6.0 can be one key."""
    matches = filter(None, map(_WHOLE_NUMBER.fullmatch, texts))
    return {match[0]: int(match[1]) for match in matches}


def round_of(path: Path) -> str:
    """The id of the round, from a name such as 2025-01-31-team-model.gz.parquet."""
    if dated := re.match(DATE, path.name):
        return dated[0]
    return path.stem.partition(f"-{path.parent.name}")[0]


def is_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLES and not path.name.startswith((".", "~"))


def open_table(
    path: Path, column: str | None = None, missing: tuple[str, ...] | None = None
) -> CellGrid:
    """A file of the hub. Its header is known by this column."""
    layout = Layout(outcome=column, missing=missing)
    if path.suffix.lower() not in _ARROW:
        return open_grid(path, layout)
    try:
        grid = open_grid(pl.read_ipc(path.read_bytes()), layout)
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"{path}: cannot be read ({error}); save the table again") from None
    grid.name = str(path)
    return grid


def entries(folder: Path) -> list[Path]:
    """What a folder holds, in order and apart from what is hidden."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None


class Hub:
    """A hub's folder, and the codes that stand for a missing number in its files."""

    def __init__(self, folder: Path, missing: tuple[str, ...] | None) -> None:
        self.folder = folder
        self.missing = missing
        self.config = read_config(folder)
        self.target_data = folder / "target-data"
        self.model_output = folder / self.config.model_output
        if not self.model_output.is_dir():
            raise InputError(
                f"{folder}: there is no folder {plain(self.config.model_output)} in it; --hub "
                "takes the folder that holds model-output and target-data"
            )

    def models(self) -> list[str]:
        if not (names := [path.name for path in entries(self.model_output) if path.is_dir()]):
            raise InputError(f"{self.model_output}: it needs a folder of forecasts for each model")
        return names

    def submissions(self, models: Iterable[str]) -> tuple[list[Path], list[Path]]:
        """The files that are named as forecasts are, after a date or the model, and the others."""
        files: list[Path] = []
        strays: list[Path] = []
        for model in models:
            for path in entries(self.model_output / model):
                named = re.match(DATE, path.name) or model in path.name
                if named and is_table(path):
                    files.append(path)
                else:
                    strays.append(path)
        return files, strays

    def target_columns(self, titles: Iterable[str]) -> list[str]:
        """Those of a file's columns that say which target a row is about."""
        titles = list(map(canonical_name, titles))
        keys = dict.fromkeys(key for target in self.config.targets for key in target.keys)
        usual = [name for name in TARGET if name in titles]
        return [key for key in keys if key in titles] or usual[:1]

    def targets(self, grid: CellGrid, block: Block, constants: Mapping[str, str]) -> pl.Series:
        """Each row's target, or "" if it names none. `constants` are further columns."""
        titles = self.target_columns([*grid.columns, *constants])
        own = [title for title in titles if grid.has(title)]
        columns = [grid.find(title, "--target") for title in own]
        texts = block.key(columns)
        firsts = texts.arg_unique()
        cells = block.take(firsts.to_numpy()).text(columns).to_list() if columns else []
        names = []
        for row in range(len(firsts)):
            start = row * len(own)
            given = dict(constants)
            given.update(zip(own, cells[start : start + len(own)], strict=True))
            keys = {title: given[title] for title in titles if given[title].lower() not in MISSING}
            names.append(self.config.keyed(keys) or " ".join(keys.values()))
        return texts.replace_strict(texts.gather(firsts), names, return_dtype=pl.String)
