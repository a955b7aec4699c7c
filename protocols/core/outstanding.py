"""The rounds that wait for their outcomes."""

from collections.abc import Sequence
from typing import NamedTuple

from rpds import HashTrieMap

from protocols.core.protocol import Round


class Waiting(NamedTuple):
    """A round that has had its forecast, and what Sceptic's bet returns at that forecast."""

    round: Round
    log_returns: Sequence[float]


class Outstanding(NamedTuple):
    """A change gives a new collection and copies next to nothing, so that forks can share one."""

    rounds: "HashTrieMap[int, Waiting]"
    taken: int = 0  # a bit for each lane

    @property
    def free_lane(self) -> int:
        """The first lane in which no round waits."""
        return (~self.taken & (self.taken + 1)).bit_length() - 1

    def added(self, waiting: Waiting) -> "Outstanding":
        round = waiting.round
        if self.taken >> round.lane & 1 or round.number in self.rounds:
            raise ValueError("an open round is in no free lane")
        return Outstanding(self.rounds.insert(round.number, waiting), self.taken | 1 << round.lane)

    def without(self, round: Round) -> "Outstanding":
        return Outstanding(self.rounds.remove(round.number), self.taken ^ 1 << round.lane)

    def in_order(self) -> tuple[Round, ...]:
        return tuple(self.rounds[number].round for number in sorted(self.rounds))


NONE_OUTSTANDING = Outstanding(HashTrieMap())
