"""The outcomes that --due keeps from Learner until they could have been known."""

from collections import defaultdict
from typing import NamedTuple, Self

import attrs
import numpy as np

from protocols import InputError
from protocols.core.saved_forms import Saved, floats
from scenarios.tables.due import timetable
from scenarios.tables.table import Timing

Id = str | int
Time = tuple[float, ...]  # a pair, as `read_times` gives it


class Times(NamedTuple):
    made: Time
    due: Time


@attrs.define
class HeldBack:
    """What a state keeps: the `times` of the outstanding forecasts, and any of their `outcomes`.

    `latest` is the time of the last forecast, and `learnt` has the due times of the outcomes that
    have been let through.
    """

    times: dict[Id, Times] = attrs.Factory(dict)
    outcomes: dict[Id, float] = attrs.Factory(dict)
    latest: Time | None = None
    learnt: set[Time] = attrs.Factory(set)

    def saved(self) -> Saved:
        rows = [[id, *times, self.outcomes.get(id)] for id, times in self.times.items()]
        return {"rows": rows, "latest": self.latest, "learnt": sorted(self.learnt)}

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        rows = saved["rows"]
        latest = saved["latest"]
        return cls(
            {id: Times(_time(made), _time(due)) for id, made, due, _ in rows},
            {id: float(outcome) for id, _, _, outcome in rows if outcome is not None},
            None if latest is None else _time(latest),
            set(map(_time, saved["learnt"])),
        )

    def forget(self, id: Id) -> None:
        """Take note that a forecast has been settled."""
        if id in self.times:
            self.learnt.add(self.times.pop(id).due)
            self.outcomes.pop(id, None)


def _time(saved: object) -> Time:
    return tuple(floats(saved, (2,)).tolist())


class DueQueue:
    """Lets the outcomes through, as the rows of one table are forecast in the order of time."""

    def __init__(self, held: HeldBack, timing: Timing) -> None:
        self._held = held
        self._timing = timing
        earlier = np.array(list(held.times.values())).reshape(-1, 2, 2)
        made = np.concatenate([timing.made, earlier[:, 0]])
        due = np.concatenate([timing.due, earlier[:, 1]])
        self._timetable = timetable(made, due, timing.lag, timing.unit)
        self._hidden_until: dict[int, list[Id]] = defaultdict(list)
        self._now = 0
        hidden = self._timetable.hidden[len(timing.lines) :].tolist()
        for id, place in zip(held.times, hidden, strict=True):
            self._hidden_until[place].append(id)

    def admit(self, id: Id, line: int) -> list[Id]:
        """Take in the row that is forecast next, and name the outcomes that it is first to use."""
        held = self._held
        timing = self._timing
        row = int(np.searchsorted(timing.lines, line))
        times = Times(tuple(timing.made[row].tolist()), tuple(timing.due[row].tolist()))
        self._check(times)
        now = int(self._timetable.made[row])
        freed = []
        for place in range(self._now, now):
            freed += self._hidden_until.pop(place, [])
        self._now = now
        self._hidden_until[int(self._timetable.hidden[row])].append(id)
        held.times[id] = times
        held.latest = times.made
        return [each for each in freed if each in held.outcomes]

    def _check(self, times: Times) -> None:
        """Only a row that comes after a saved state can fail this."""
        held = self._held
        if held.latest is not None and times.made < held.latest:
            problem = "its time is before that of the state's last forecast"
        elif times.due in held.learnt:
            problem = "the state has already learnt an outcome with this due time"
        else:
            return
        raise InputError(
            f"{problem}, so its forecast would look ahead; correct the row, or run the whole "
            "table with a new --state file"
        )
