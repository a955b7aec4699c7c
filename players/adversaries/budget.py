"""How long a search may go on."""

import time
from collections.abc import Callable

from protocols.core.numerics import INF


class Spent(Exception):
    """The budget is used up."""


class Budget:
    """Counts steps, a step being one round played, against limits in steps and in seconds."""

    def __init__(
        self,
        steps: float | None,
        seconds: float | None,
        progress: Callable[[float], None] | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.steps = steps or INF
        self.seconds = seconds or INF
        self.used = 0
        self._progress = progress
        self._clock = clock
        self._began = clock()

    @property
    def elapsed(self) -> float:
        return self._clock() - self._began

    @property
    def part_used(self) -> float:
        return min(max(self.used / self.steps, self.elapsed / self.seconds), 1.0)

    def step(self) -> None:
        """Count a round that is about to be played, or raise Spent."""
        if self._progress and self.used % 64 == 0:
            self._progress(self.part_used)
        if self.used >= self.steps or (self.used and self.elapsed >= self.seconds):
            raise Spent
        self.used += 1
