"""What the user says about a table."""

import math
import unicodedata

import attrs

from protocols.errors import InputError

_TRUTH = {"true": "1.0", "yes": "1.0", "false": "0.0", "no": "0.0"}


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


@attrs.frozen(kw_only=True)
class Layout:
    """Which columns mean what. Each field is the command-line option of the same name."""

    outcome: str | None = None
    experts: tuple[str, ...] | None = None
    positive: str | None = None
    time: str | None = None
    date_format: str | None = None
    classes: tuple[str, ...] | None = None
    odds: str | None = None
    range: tuple[float, float] | None = None
    long: tuple[str, str, str] | None = None
    id: str | None = None
    sheet: str | None = None
    encoding: str | None = None

    def __attrs_post_init__(self) -> None:
        for option, names, key, least, most, count in (
            ("experts", self.experts, fold, 1, math.inf, "one or more"),
            ("classes", self.classes, fold_outcome, 2, math.inf, "two or more"),
            ("long", self.long, fold, 3, 3, "three (event, forecaster, forecast)"),
        ):
            if names is None:
                continue
            if not least <= len(names) == len(set(map(key, names)) - {""}) <= most:
                raise InputError(f"--{option} needs {count} different names, not {list(names)}")
        if self.odds not in (None, "decimal"):
            raise InputError(f"--odds {self.odds!r} is not known; use --odds decimal")
        if self.range is not None and not (
            len(self.range) == 2 and -math.inf < self.range[0] < self.range[1] < math.inf
        ):
            raise InputError(f"--range needs two finite numbers, the lower first, not {self.range}")
        if self.date_format is not None and self.time is None:
            raise InputError("--date-format needs --time, to name the column of dates")
        for pair in ("range classes", "range odds", "range positive", "classes positive"):
            first, second = pair.split()
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise InputError(f"--{first} and --{second} do not go together; drop one")

    @property
    def named(self) -> frozenset[str]:
        """The folded names by which the header is recognised."""
        names = (self.outcome, self.time, self.id, *(self.long or self.experts or ()))
        return frozenset(fold(name) for name in names if name) - {""}
