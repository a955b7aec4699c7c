"""The two ways to run a kernel: interpreted on lists, or compiled on arrays.

A kernel is a function of numbers, of sequences of numbers and of named tuples of those. It
allocates nothing, and it never lets `math` overflow or divides by zero, since Python would
raise where compiled code goes on. Both backends then give the same digits.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, MutableSequence, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from protocols.core.numerics import Array, Immutable

F = TypeVar("F", bound=Callable[..., Any])
Floats: TypeAlias = MutableSequence[float] | Array
Integers: TypeAlias = MutableSequence[int]
Matrix: TypeAlias = Sequence[Floats]

KERNELS: dict[Callable[..., Any], bool] = {}  # each with whether it is inlined


def kernel(function: F) -> F:
    """Let compiled kernels call this function. Python still sees it unchanged."""
    KERNELS[function] = True
    return function


def rare_kernel(function: F) -> F:
    """A kernel that is seldom called, and so is not worth compiling into each of its callers."""
    KERNELS[function] = False
    return function


class Backend(Immutable, ABC):
    """What runs the kernels. It loads numbers as lists or as arrays, which they treat alike."""

    @abstractmethod
    def load(self, numbers: ArrayLike) -> Any:
        """A copy of the numbers that a kernel can read and write."""

    def lend(self, numbers: Array) -> Any:
        """As `load`, for numbers that are only read, or are not needed again. It need not copy."""
        return self.load(numbers)

    @abstractmethod
    def ready(self, function: F) -> F:
        """The kernel as this backend runs it."""


class Interpreter(Backend):
    def load(self, numbers: ArrayLike) -> Any:
        return np.asarray(numbers).tolist()

    def ready(self, function: F) -> F:
        return function


INTERPRETER = Interpreter()
