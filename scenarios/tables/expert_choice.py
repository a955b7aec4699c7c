"""Which forecasters are the experts: those whom the user chooses, and no ends of intervals."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from protocols import InputError
from protocols.core.errors import suggest
from scenarios.tables.layout import canonical_name
from scenarios.tables.quoting import plain, quote

END_OF_INTERVAL = "it looks like an end of an interval; name it in --experts to take it"

_WORD = re.compile(r"\d*\.\d+|\d+|[A-Z]?[a-z]+|[A-Z]+(?![a-z])|%|[^\W\d_]+")
_NUMBER = re.compile(r"[\d.]+")
_OPPOSITES = {"lower": "upper", "lwr": "upr", "lo": "hi", "low": "high"}
_OPPOSITES |= {upper: lower for lower, upper in _OPPOSITES.items()}
# On their own these are also the names of scenarios, or of a model's settings.
_VAGUE = {"lo", "hi", "low", "high"}
_OF_AN_INTERVAL = {"conf", "ci", "pi", "bound"}
_QUANTILE = {"q", "ql", "p", "quantile"}
_CENTRES = {("mean",), ("median",), ("predictions",)}
_TAILS = {Decimal(each) for each in ("0.5", "1", "2.5", "97.5", "99", "99.5")}

_Words = tuple[str, ...]


class ExpertChoice(NamedTuple):
    """Those named in `experts`, or everybody, apart from those named in `exclude`."""

    experts: Sequence[str] = ()
    exclude: Sequence[str] = ()

    def among(self, names: Sequence[str], source: str) -> list[str]:
        """The chosen ones of the forecasters in this source, in its order and spelling."""
        known = set(map(canonical_name, names))
        for option, named in (("--experts", self.experts), ("--exclude", self.exclude)):
            for name in named:
                if canonical_name(name) not in known:
                    hint = suggest(name, map(plain, names))
                    raise InputError(f"{source}: no forecaster {quote(name)} for {option}; {hint}")
        wanted = set(map(canonical_name, self.experts or names)) - set(
            map(canonical_name, self.exclude)
        )
        if self.exclude and not wanted:
            raise InputError(f"{source}: --exclude leaves no forecaster; name fewer")
        return [name for name in names if canonical_name(name) in wanted]


def interval_ends(names: Collection[str]) -> set[str]:
    """Those that have their other end, or their model, among the names; but never all of them.

    Forecasting libraries write the ends of an interval beside the forecasts, under such names.

    >>> sorted(interval_ends(["ets", "ets-lo-90", "yhat_lower", "yhat_upper", "low", "high"]))
    ['ets-lo-90', 'yhat_lower', 'yhat_upper']
    """
    words = {name: tuple(word.lower() for word in _WORD.findall(name)) for name in names}
    known = set(words.values())
    ends = {name for name, own in words.items() if _is_bound(own, known)}
    ends.update(_outer_quantiles(words, beside_centre=not known.isdisjoint(_CENTRES)))
    return ends if len(ends) < len(words) else set()


def _is_bound(words: _Words, known: set[_Words]) -> bool:
    """As in ets-lo-90, yhat_lower and Hi 95."""
    for at, word in enumerate(words):
        if word not in _OPPOSITES:
            continue
        before = words[:at]
        after = words[at + 1 :]
        has_level = bool(after and _NUMBER.fullmatch(after[0]))
        of_model = before in known
        plain = word not in _VAGUE or has_level or not _OF_AN_INTERVAL.isdisjoint(words)
        paired = (*before, _OPPOSITES[word], *after) in known
        if (paired and (plain or of_model)) or (has_level and of_model):
            return True
    return False


def _outer_quantiles(words: dict[str, _Words], beside_centre: bool) -> Iterator[str]:
    """As in ets_q0.1 with ets_q0.9. The median is a forecast, and so is a level on its own."""
    models: dict[_Words, dict[str, Decimal]] = defaultdict(dict)
    for name, own in words.items():
        if len(own) > 1 and own[-1] == "%" and _NUMBER.fullmatch(own[-2]):
            models[own[:-2]][name] = Decimal(own[-2])
        elif own and _NUMBER.fullmatch(own[-1]):
            level = Decimal(own[-1])
            marked = len(own) > 1 and own[-2] in _QUANTILE
            if marked or (len(own) == 1 and level < 1 and beside_centre):
                models[own[:-1]][name] = level * 100 if level < 1 else level
    for levels in models.values():
        percents = set(levels.values())
        # Experts who are numbered p1, p2, p3 and so on have levels that nobody reports.
        if all(each in _TAILS or (each < 100 and each % 5 == 0) for each in percents):
            yield from (n for n, each in levels.items() if each != 50 and 100 - each in percents)
