"""How an option's value is read: from a flag's text, from a keyword, and into its one spelling.

`scenarios.options` says which option uses which function. Like it, this imports nothing heavy.
"""

import os
import re
from collections.abc import Iterable
from numbers import Real

Names = tuple[str, ...]
_AnyLabels = tuple[str | int | float, ...] | str | int | float


def split_names(text: str) -> list[str]:
    """The parts between commas; one in quotes or brackets may hold commas itself."""
    parts = re.findall(r'(?:"[^"]*"|\([^)]*\)|[^,])+', text)
    return [part.strip().strip('"') for part in parts]


def bad_input(message: str) -> ValueError:
    from protocols import InputError  # here, since that package imports NumPy

    return InputError(message)


def parse_names(text: str, flag: str) -> list[str]:
    return split_names(text)


def parse_labels(text: str, flag: str) -> list[str]:
    """Empty text stands for the empty label."""
    return split_names(text) or [""]


def parse_numbers(text: str, flag: str) -> list[float]:
    if "=" in text:
        raise bad_input(f"{flag} takes numbers with commas between them")
    return [_number(part, flag) for part in split_names(text)]


def parse_weights(text: str, flag: str) -> list[float] | dict[str, float]:
    if "=" not in text:
        return parse_numbers(text, flag)
    pairs = _pairs(text, flag, "=")
    weights = {name: _number(value, flag) for name, value in pairs}
    if len(weights) < len(pairs):
        raise bad_input(f"{flag} names an expert twice")
    return weights


def parse_relation(text: str, flag: str) -> dict[str, list[str]]:
    losses: dict[str, list[str]] = {}
    for expert, loss in _pairs(text, flag, ":"):
        losses.setdefault(expert, []).append(loss)
    return losses


def _number(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise bad_input(f"{flag}: {text!r} is not a number") from None


def _pairs(text: str, flag: str, sign: str) -> list[tuple[str, str]]:
    pairs = [part.rpartition(sign) for part in split_names(text)]
    if not all(name.strip() and value.strip() for name, _, value in pairs):
        raise bad_input(f"{flag}: write each entry of {text!r} as EXPERT{sign}VALUE")
    return [(name.strip().strip('"'), value.strip()) for name, _, value in pairs]


def listed_names(names: Iterable[object], keyword: str) -> Names:
    if isinstance(names, str):
        raise bad_input(f"{keyword} must be a list of names")
    return tuple(map(str, names))


def listed_classes(classes: int | Iterable[str], keyword: str) -> Names:
    from protocols.spaces import Classes  # here, since that package imports NumPy

    return Classes(classes).labels


def listed_ends(ends: Iterable[float], keyword: str) -> tuple[float, ...]:
    return tuple(ends)


def second_path(path: object, keyword: str) -> str:
    if not isinstance(path, str | os.PathLike):
        raise bad_input(f"{keyword} must be a path; join two frames before passing them")
    return os.fspath(path)


def to_columns(names: str | Names | None) -> str | None:
    """Several columns as the command line takes them, so that a state knows one spelling."""
    if not isinstance(names, tuple | list):
        return None if names is None else str(names)
    return ",".join(f'"{name}"' if "," in str(name) else str(name) for name in names)


def to_label(label: str | int | None) -> str | None:
    return None if label is None else str(label)


def to_labels(labels: _AnyLabels | None) -> Names | None:
    if labels is None:
        return None
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        return (str(labels),)
    return tuple(map(str, labels))


def to_codes(codes: _AnyLabels | None) -> Names | None:
    if isinstance(codes, str):
        codes = tuple(split_names(codes))
    return to_labels(codes) or None


def to_days(lag: float | None) -> float | None:
    if lag is None:
        return None
    if isinstance(lag, bool) or not isinstance(lag, Real) or not 0 <= lag < 1e300:
        raise bad_input(f"--lag needs a number of days, 0 or more, not {lag!r:.80}")
    return float(lag)
