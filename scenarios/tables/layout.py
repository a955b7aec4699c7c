"""What the user says about a table."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from numbers import Real
from pathlib import Path

import attrs
import numpy as np

from protocols.core.errors import InputError

_TRUTH = {"true": "1.0", "yes": "1.0", "false": "0.0", "no": "0.0"}
_CHOICES = {"odds": ("decimal", "american", "fractional"), "keep": ("first", "last")}
_NEEDS = {
    "date_format": "time",
    "skip_bad_odds": "odds",
    "key": "outcomes_file",
    "keep": "one_per",
    "due": "time",
}
_CLASHES = (
    ("range", "classes"),
    ("range", "odds"),
    ("range", "positive"),
    *(("real", other) for other in ("range", "classes", "odds", "positive", "constant_outcome")),
    ("classes", "positive"),
    ("constant_outcome", "outcome"),
    ("constant_outcome", "outcomes_file"),
    ("constant_outcome", "range"),
)

_Names = tuple[str, ...]


def fold(name: str) -> str:
    """What is left of a name when letter case and stray spaces do not count."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def fold_outcome(label: str) -> str:
    """As `fold`, and the same for 1, 1.0, TRUE and yes, which programs turn into each other."""
    label = fold(label)
    try:
        return repr(float(label.replace(",", ".")) + 0.0)
    except ValueError:
        return _TRUTH.get(label, label)


def split_names(text: str) -> list[str]:
    """The parts between commas; one in quotes or brackets may hold commas itself."""
    parts = re.findall(r'(?:"[^"]*"|\([^)]*\)|[^,])+', text)
    return [part.strip().strip('"') for part in parts]


def _one_text(names: str | tuple[str, ...] | None) -> str | None:
    """Several columns as the command line takes them, so that a state knows one spelling."""
    if not isinstance(names, tuple | list):
        return None if names is None else str(names)
    return ",".join(f'"{name}"' if "," in str(name) else str(name) for name in names)


def _label(label: str | int | None) -> str | None:
    return None if label is None else str(label)


def _labels(labels: tuple[str | int | float, ...] | str | int | float | None) -> _Names | None:
    if labels is None:
        return None
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        return (str(labels),)
    return tuple(map(str, labels))


def _codes(codes: tuple[str | int | float, ...] | str | int | float | None) -> _Names | None:
    return _labels(tuple(split_names(codes)) if isinstance(codes, str) else codes) or None


def _days(lag: float | None) -> float | None:
    if lag is None:
        return None
    if isinstance(lag, bool) or not isinstance(lag, Real) or not 0 <= lag < 1e300:
        raise InputError(f"--lag needs a number of days, 0 or more, not {lag!r:.80}")
    return float(lag)


@attrs.frozen(kw_only=True)
class Layout:
    """Which columns mean what. Each field is the command-line option of the same name.

    The exceptions are `outcomes_file`, which is --outcomes, and `signals`, which only a scenario
    has. `outcome`, `id`, `key` and `one_per` may name several columns, with commas between them.
    """

    outcome: str | None = attrs.field(default=None, converter=_one_text)
    experts: tuple[str, ...] | None = None
    positive: str | None = attrs.field(default=None, converter=_label)
    time: str | None = attrs.field(default=None, converter=_one_text)
    date_format: str | None = None
    classes: tuple[str, ...] | None = None
    odds: str | None = None
    range: tuple[float, float] | None = None
    long: tuple[str, ...] | None = None
    id: str | None = attrs.field(default=None, converter=_one_text)
    sheet: str | None = None
    encoding: str | None = None
    no_header: bool = False
    void: tuple[str, ...] | None = attrs.field(default=None, converter=_labels)
    skip_bad_odds: bool = False
    constant_outcome: str | None = attrs.field(default=None, converter=_label)
    outcomes_file: str | None = None
    key: str | None = attrs.field(default=None, converter=_one_text)
    one_per: str | None = attrs.field(default=None, converter=_one_text)
    keep: str | None = None
    signals: tuple[str, ...] | None = None
    real: bool = False
    due: str | None = attrs.field(default=None, converter=_one_text)
    lag: float | None = attrs.field(default=None, converter=_days)
    missing: tuple[str, ...] | None = attrs.field(default=None, converter=_codes)

    def __attrs_post_init__(self) -> None:
        for option, names, key, least, count in (
            ("--experts", self.experts, fold, 1, "one or more"),
            ("--classes", self.classes, fold_outcome, 2, "two or more"),
            ("--long", self.long, fold, 3, "three or more (event, forecaster, forecast)"),
            ("signals", self.signals, fold, 1, "one or more"),
        ):
            if names is not None and not least <= len(names) == len(set(map(key, names)) - {""}):
                raise InputError(f"{option} needs {count} different names, not {list(names)}")
        for field, choices in _CHOICES.items():
            if (value := getattr(self, field)) not in (None, *choices):
                raise InputError(f"--{field} {value!r} is not known; use {' or '.join(choices)}")
        if self.range is not None and not (
            len(self.range) == 2 and -math.inf < self.range[0] < self.range[1] < math.inf
        ):
            raise InputError(f"--range needs two finite numbers, the lower first, not {self.range}")
        for field, needed in _NEEDS.items():
            if self._gives(field) and not self._gives(needed):
                raise InputError(f"{_flag(field)} needs {_flag(needed)}; add that, or drop it")
        for first, second in _CLASHES:
            if self._gives(first) and self._gives(second):
                raise InputError(f"{_flag(first)} and {_flag(second)} do not go together; drop one")

    def _gives(self, field: str) -> bool:
        value = getattr(self, field)
        return value is not None and value is not False

    @property
    def numeric(self) -> bool:
        """Whether outcomes are quantities, as against labels."""
        return self.real or self.range is not None

    @property
    def has_outcomes(self) -> bool:
        return any(map(self._gives, ("outcome", "constant_outcome", "outcomes_file")))

    @property
    def named(self) -> frozenset[str]:
        """The folded names by which the header is recognised."""
        lists = [text for text in (self.outcome, self.id, self.key, self.one_per) if text]
        names = [*lists, self.time or "", self.due or ""]
        names += [*(self.long or self.experts or ()), *(self.signals or ())]
        names += [name for text in lists for name in split_names(text)]
        return frozenset(map(fold, names)) - {""}

    @property
    def missing_numbers(self) -> list[float]:
        """The codes of `missing` that are numbers, which match however they are spelt.

        Each is also given as a column of single precision holds it.
        """
        numbers = []
        for code in self.missing or ():
            with suppress(ValueError):
                numbers.append(float(code.replace("−", "-").replace(",", ".")))
        single = [float(np.float32(each)) for each in numbers if 1e-30 < abs(each) < 1e38]
        return list(dict.fromkeys([*numbers, *single]))

    def relative_to(self, folder: Path) -> "Layout":
        """The same layout, with its second file looked for in this folder."""
        if self.outcomes_file is None:
            return self
        return attrs.evolve(self, outcomes_file=str(folder / self.outcomes_file))


@attrs.define
class Habits:
    """What a table has shown of how its owner writes. Reading adds to it, and a state keeps it."""

    negative: str | None = None  # the label opposite to --positive
    date_order: str | None = None
    plays_empty_events: bool = False  # whether an event that nobody forecast is a round
    thousands: str | None = None  # the mark between thousands


def _flag(field: str) -> str:
    return "--outcomes" if field == "outcomes_file" else "--" + field.replace("_", "-")
