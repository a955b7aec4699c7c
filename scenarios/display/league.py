"""The sections that are tables: the league, and the forecasts still to be settled."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from protocols import Guarantee
from protocols.bounds.switching import SWITCHING
from scenarios.display.markup import ReportSection, exact, render
from scenarios.display.wording import against
from scenarios.results.band_summary import folded_bands
from scenarios.results.result import Result

_MOST_ROWS, _MOST_LOSSES, _MOST_PROVISIONAL = 25, 8, 200


class _League(NamedTuple):
    loss: str
    own: list[float] | None  # Learner's and the plain mean's totals, if they cover every round
    guarantees: list[Guarantee]
    best: Guarantee | None
    more: int  # how many are left out


def by_loss(result: Result) -> dict[str, list[Guarantee]]:
    """The guarantees under each of the losses that the report has room for, but many bands."""
    groups: dict[str, list[Guarantee]] = defaultdict(list)
    bands = folded_bands(result.protocol)
    for guarantee in (each for each in result.guarantees if each.loss not in bands):
        groups[guarantee.loss].append(guarantee)
    return dict(list(groups.items())[:_MOST_LOSSES])


def _league(result: Result, loss: str, guarantees: list[Guarantee]) -> _League:
    """Learner, the plain mean, and the experts, the best in hindsight first."""
    totals = result.recorder.totals
    whole = totals.rounds == result.rounds and result.protocol.discount == 1
    own = totals.losses[loss].tolist() if whole and loss in totals.losses else None
    ranked = sorted(guarantees, key=lambda each: -each.regret)
    finite = (each for each in ranked if np.isfinite(each.expert_loss))
    best = next((each for each in finite if each.expert != SWITCHING), None)
    broken = [each for each in ranked[_MOST_ROWS:] if not each.held]
    shown = ranked[:_MOST_ROWS] + broken[:_MOST_ROWS]
    return _League(loss, own, shown, best, len(ranked) - len(shown))


def _leagues(result: Result) -> str:
    leagues = [_league(result, loss, guarantees) for loss, guarantees in by_loss(result).items()]
    return render("league.html", leagues=leagues, bounded=result.tabulated, against=against)


def _has_provisional(result: Result) -> bool:
    return bool(result.facts.get("provisional"))


def _provisional(result: Result) -> str:
    rows = result.facts["provisional"][:_MOST_PROVISIONAL]
    return render("provisional.html", rows=[(row["row"], exact(row["forecast"])) for row in rows])


PROVISIONAL = ReportSection(
    "Forecasts still to be settled", _has_provisional, _provisional, brief=True
)
LEAGUE = ReportSection("League table", lambda result: bool(by_loss(result)), _leagues, brief=True)
