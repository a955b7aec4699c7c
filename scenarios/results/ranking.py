"""The Learners of a campaign in order of merit, when they have all played the same games."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from statistics import fmean
from typing import Any, NamedTuple

_MOST_GAMES = 8  # that get a column of their own


class Standing(NamedTuple):
    """How one Learner did. `regrets` has the mean for each game, or None if a player failed."""

    place: int
    learner: str
    mean_rank: float
    regrets: dict[str, float | None]
    tightness: float | None  # the largest in any of his cells


class Ranking(NamedTuple):
    """The standings, the best first. A game is named by its swept settings, the seed apart."""

    games: list[str]
    standings: list[Standing]

    @property
    def columns(self) -> dict[str, str]:
        """The games that a table has room for, each under a letter."""
        return {chr(ord("A") + at): game for at, game in enumerate(self.games[:_MOST_GAMES])}

    def least(self, game: str) -> float | None:
        """The lowest mean regret in this game."""
        regrets = (each.regrets[game] for each in self.standings)
        return min((each for each in regrets if each is not None), default=None)


def ranking_of(settings: list[str], all_rows: list[dict[str, Any]]) -> Ranking | None:
    """None unless the sweep has several Learners, and its cells are runs whose regret is known."""
    own = [key for key in settings if key.split(".")[0] == "learner"]
    others = [key for key in settings if key not in (*own, "seed")]
    played = [row for row in all_rows if not row["failure"]]
    if not played or any(row["final_regret"] is None for row in played):
        return None
    cells: dict[str, dict[str, list[dict[str, Any]]]] = defaultdict(lambda: defaultdict(list))
    for row in all_rows:
        cells[_named(row, own)][_named(row, others) or "the scenario"].append(row)
    if len(cells) < 2:
        return None
    games = list(next(iter(cells.values())))
    rows = {name: [row for game in games for row in its[game]] for name, its in cells.items()}
    mean_ranks = _mean_ranks(rows)
    in_order = sorted(mean_ranks.values())
    standings = [
        Standing(
            place=1 + bisect_left(in_order, mean_ranks[name]),
            learner=name,
            mean_rank=mean_ranks[name],
            regrets={game: _mean_regret(cells[name][game]) for game in games},
            tightness=max(
                (row["tightness"] for row in rows[name] if not row["failure"]), default=None
            ),
        )
        for name in cells
    ]
    return Ranking(games, sorted(standings, key=lambda each: each.place))


def _named(row: dict[str, Any], keys: list[str]) -> str:
    """The values of these settings. A kind speaks for itself, and other values get their key."""
    words = []
    for key in keys:
        name = key.split(".")[-1]
        is_kind = name in ("kind", "protocol", "learner", "sceptic", "reality")
        words.append(str(row[key]) if is_kind else f"{name}={row[key]}")
    return " ".join(words)


def _mean_ranks(rows: dict[str, list[dict[str, Any]]]) -> dict[str, float]:
    """Each Learner's rows are in the same order. Those who tie share their ranks."""
    ranks = defaultdict(list)
    for contest in zip(*rows.values(), strict=False):
        scores = [_score(row) for row in contest]
        in_order = sorted(scores)
        for name, score in zip(rows, scores, strict=True):
            first = 1 + bisect_left(in_order, score)
            last = bisect_right(in_order, score)
            ranks[name].append((first + last) / 2)
    return {name: fmean(its) for name, its in ranks.items()}


def _score(row: dict[str, Any]) -> tuple[bool, float]:
    """A failed cell comes last, and regrets that differ by rounding alone tie."""
    return (True, 0.0) if row["failure"] else (False, round(row["final_regret"], 9))


def _mean_regret(rows: list[dict[str, Any]]) -> float | None:
    if any(row["failure"] for row in rows):
        return None
    regrets: list[float] = [row["final_regret"] for row in rows]
    return math.inf if math.inf in regrets else fmean(regrets)
