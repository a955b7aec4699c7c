"""The options of `combine` that ask for quantiles, and which of the others go with each source."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from protocols import InputError
from scenarios.combining.sources import is_tabular, layout_of
from scenarios.results.recorder import Progress
from scenarios.results.result import Result
from scenarios.storage.files import PathLike
from scenarios.storage.output_folder import output
from scenarios.tables.layout import Layout, split_names
from scenarios.tables.quantiles.choosing import Choice

QUANTILE_OPTIONS = ("quantiles", "levels", "hub", "target", "exclude")
_OF_A_HUB = {"hub", "target", "levels", "experts", "exclude", "outcomes_file", "lag", "missing"}
_OF_AN_ARRAY = {"levels", "experts", "delay", "missing"}
_OF_A_TABLE = {
    *("quantiles", "levels", "long", "outcome", "outcomes_file", "key", "experts", "exclude"),
    *("time", "due", "lag", "delay", "missing", "date_format", "sheet", "encoding", "no_header"),
}
_FLAGS = {"outcomes_file": "--outcomes", "losses": "--loss", "etas": "--eta"}


def asks_for_quantiles(options: Mapping[str, object]) -> bool:
    return bool(_given(options).keys() & set(QUANTILE_OPTIONS))


def combine_quantiles(
    source: Any,
    outcomes: Any,
    options: Mapping[str, Any],
    out: PathLike | None,
    keep: bool,
    progress: Progress | None,
) -> Result:
    # These import Polars, which takes long, and most commands do without it.
    from scenarios.combining.quantile_game import play
    from scenarios.tables.hubs.hub import read_hub
    from scenarios.tables.quantiles.from_array import read_arrays
    from scenarios.tables.quantiles.long_table import read_long

    given, advance = _given(options), progress or (lambda share: None)
    levels, second = _levels(given.get("levels")), given.get("outcomes_file")
    with output(out, source, second) as files:
        if "hub" in given:
            _check_hub(source, given)
            folder, choice = Path(source), _choice(given)
            target = str(given["target"]) if "target" in given else None
            layout = _layout(given, "outcomes_file", "lag", "missing")
            season = read_hub(folder, target, levels, choice, layout, lambda at: advance(at / 2))
        elif is_tabular(source):
            _check_table(given)
            layout = attrs.evolve(layout_of(given), outcome=given["outcome"])
            season = read_long(source, layout, given["quantiles"], levels, _choice(given))
        else:
            _allow(given, _OF_AN_ARRAY, "an array of quantiles, whose `levels` are a list")
            missing = _layout(given, "missing").missing_numbers
            season = read_arrays(source, outcomes, levels or (), given.get("experts"), missing)
        if "delay" in given:
            season = attrs.evolve(season, events=season.events.delayed(given["delay"]))
        result = play(season, files, keep, lambda share: advance((1 + share) / 2))
        if files:
            result.write_report(files)
    return result


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are not left at None, false or 0. A code for a missing value may be 0."""
    return {
        key: value
        for key, value in options.items()
        if value is not None and (key == "missing" or not isinstance(value, int) or value)
    }


def _layout(given: Mapping[str, Any], *options: str) -> Layout:
    return layout_of({option: given.get(option) for option in options})


def _allow(given: Mapping[str, object], allowed: set[str], what: str) -> None:
    for key in sorted(given.keys() - allowed):
        flag = _FLAGS.get(key, "--" + key.replace("_", "-"))
        raise InputError(f"{flag} does not go with {what}; drop it")


def _check_hub(source: object, given: Mapping[str, object]) -> None:
    _allow(given, _OF_A_HUB, "--hub")
    if not isinstance(source, str | os.PathLike) or not Path(source).is_dir():
        raise InputError(f"{source!s:.200}: --hub needs a hub's folder; unpack it if it is packed")


def _check_table(given: Mapping[str, object]) -> None:
    if not isinstance(given.get("quantiles"), str) or not given.keys() >= {"long", "outcome"}:
        raise InputError(
            "a table of quantiles needs --long EVENT,...,FORECASTER,FORECAST, --quantiles with the "
            "column of levels, and --outcome; a hub's folder needs --hub"
        )
    _allow(given, _OF_A_TABLE, "--quantiles")
    if "due" in given and ("time" not in given or "delay" in given):
        raise InputError("--due needs --time, the time of the forecast, and replaces --delay")
    if given.get("lag") and "due" not in given:
        raise InputError("--lag counts from --due; add that, which may name the column of --time")


def _names(given: str | Sequence[str]) -> list[str]:
    return split_names(given) if isinstance(given, str) else [str(name) for name in given]


def _choice(given: Mapping[str, Any]) -> Choice:
    return Choice(_names(given.get("experts", ())), _names(given.get("exclude", ())))


def _levels(given: str | Sequence[float] | None) -> list[float] | None:
    if given is None:
        return None
    try:
        listed = split_names(given) if isinstance(given, str) else given
        return [float(level) for level in np.ravel(listed)]
    except (TypeError, ValueError):
        raise InputError(f"--levels takes numbers such as 0.1,0.5,0.9, not {given!r:.80}") from None
