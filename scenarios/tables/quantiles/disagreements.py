"""Notes on numbers that lie far from the others, whether or not they were left out."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from protocols.core.errors import counted
from protocols.core.numerics import Array
from scenarios.tables.columns.missing_codes import code_warning, suspect_codes
from scenarios.tables.quantiles.events import Season
from scenarios.tables.quoting import few, plain
from scenarios.tables.table import Integers

_FACTOR = 50.0  # below 100, so that percentages are told from shares
_FEW = 0.2  # a share of small forecasts that the trimming keeps from doing harm
_NAMED = 5


def disagreements(season: Season, left_out: NDArray[np.bool_]) -> list[str]:
    """`left_out` marks the sets of quantiles that Learner took for outliers."""
    sizes = np.abs(season.advice.quantiles).max(axis=1)
    outliers = np.flatnonzero(left_out)
    kept = np.flatnonzero(~left_out & (sizes > 0))
    return _outliers(season, outliers, kept, sizes) + _splits(season, kept, sizes)


def codes(season: Season) -> list[str]:
    """A warning of numbers such as -999 among the quantiles or the outcomes."""
    advice = season.advice
    outcomes = season.events.outcomes
    if not (suspects := suspect_codes(np.append(advice.quantiles, outcomes))):
        return []
    if len(sets := np.flatnonzero((advice.quantiles == suspects[0]).any(axis=1))):
        place = f"the forecast at {_place(season, _earliest(season, sets))}"
    else:
        place = f"the outcome of {_event(season, int((outcomes == suspects[0]).argmax()))}"
    return [f"The value {code_warning(suspects, place)}."]


def _outliers(season: Season, sets: Integers, kept: Integers, sizes: Array) -> list[str]:
    """The first outlier is named, and so is a huge one, which many mild ones would hide."""
    if not len(sets):
        return []
    advice = season.advice
    first = _earliest(season, sets)
    tally = Counter(advice.expert[sets].tolist()).most_common()
    experts = [f"{plain(advice.experts[expert])} ({count:,})" for expert, count in tally]
    note = (
        f"Left out as outliers: {len(sets):,} of {counted(len(advice.event), 'forecast')}, by "
        f"{few(experts, _NAMED)}. The first is at {_place(season, first)}."
    )
    usual = np.zeros(len(season.events.time))
    np.maximum.at(usual, advice.event[kept], sizes[kept])
    beside = usual[advice.event[sets]]
    with np.errstate(over="ignore"):
        factors = sizes[sets] / np.where(beside > 0, beside, np.inf)
    if factors.max() > _FACTOR and (worst := int(sets[factors.argmax()])) != first:
        note += f" One at {advice.place(worst)} is {factors.max():.3g} times the size of the rest."
    return [note]


def _splits(season: Season, sets: Integers, sizes: Array) -> list[str]:
    """Events whose advice falls into two groups of very different size, as by other units."""
    advice = season.advice
    sets = sets[np.lexsort((sizes[sets], advice.event[sets]))]
    event = advice.event[sets]
    size = sizes[sets]
    smaller = np.arange(len(sets)) - np.searchsorted(event, event)
    starts = smaller > _FEW * np.bincount(event)[event]  # of a group of large ones
    starts[1:] &= size[1:] > _FACTOR * size[:-1]
    if not starts.any():
        return []
    first = _earliest(season, sets[starts])
    own = sets[event == advice.event[first]]
    small = own[sizes[own] < sizes[first]]
    large = own[sizes[own] >= sizes[first]]

    def names(group: Integers) -> str:
        return few([plain(advice.experts[at]) for at in np.sort(advice.expert[group])], _NAMED)

    return [
        f"In {counted(len(set(event[starts])), 'event')}, forecasts of very different sizes were "
        f"combined, as neither side was an outlier. The first is at {_place(season, first)}, where "
        f"those of {names(large)} reach {sizes[first]:.3g} or more, and those of {names(small)} "
        f"only {sizes[small[-1]]:.3g}, as at {advice.place(small[-1])}."
    ]


def _earliest(season: Season, sets: Integers) -> int:
    return int(sets[season.events.time[season.advice.event[sets]].argmin()])


def _place(season: Season, at: int) -> str:
    """Where a set of quantiles stands, and its event, unless the place says that already."""
    place = season.advice.place(at)
    about = _event(season, int(season.advice.event[at]))
    return place if place.startswith(f"{about},") else f"{place} ({about})"


def _event(season: Season, event: int) -> str:
    keys = season.events.keys.items()
    return ", ".join(f"{plain(title)} {plain(str(cells[event]))}" for title, cells in keys)
