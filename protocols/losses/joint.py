"""Losses of one kind that are scored and bet on together, so that many cost no more than one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from protocols.core.numerics import Array, read_only
from protocols.losses.loss import Known, Loss


class Joint(ABC):
    """Several losses of one kind."""

    @abstractmethod
    def rows(self, index: NDArray[np.intp], eta: Array) -> Loss:
        """A loss of one forecast for each row: its η times the loss that has its `index`."""


class Joinable(Known):
    """A loss whose kind has a `Joint`."""

    @classmethod
    @abstractmethod
    def joined(cls, losses: Sequence[Self]) -> Joint: ...


class Sorted(NamedTuple):
    """Some losses: the positions of those that stand alone, and the joints of the others.

    Beside each joint stands, for each of the losses, its index in that joint or else −1.
    """

    alone: list[int]
    joints: list[tuple[Joint, NDArray[np.intp]]]


@lru_cache(maxsize=64)
def sorted_out(losses: tuple[Loss | None, ...]) -> Sorted:
    alone = [at for at, loss in enumerate(losses) if not isinstance(loss, Joinable)]
    kinds: dict[type[Joinable], dict[int, Joinable]] = {}
    for at, loss in enumerate(losses):
        if isinstance(loss, Joinable):
            kinds.setdefault(type(loss), {})[at] = loss
    joints = []
    for kind, members in kinds.items():
        index = np.full(len(losses), -1)
        index[list(members)] = np.arange(len(members))
        joints.append((kind.joined(list(members.values())), read_only(index)))
    return Sorted(alone, joints)
