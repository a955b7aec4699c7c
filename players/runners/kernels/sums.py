"""`Tally`, one number at a time: a sum is a `base` and its `recent` steps."""

import numpy as np

from players.runners.kernels.backend import INTERPRETER, Backend, Floats, Matrix, kernel
from protocols.core.numerics import INF, Array, Tally

FOLD = Tally.FOLD


@kernel
def folded(base: float, recent: float) -> tuple[float, float]:
    """Knuth's two-sum."""
    total = base + recent
    taken = total - base
    lost = (base - (total - taken)) + (recent - taken)
    return total, lost if lost == lost else 0.0


@kernel
def scaled(base: float, recent: float, factor: float) -> tuple[float, float]:
    smaller = base * factor
    if factor >= 0.5 and -INF < base < INF:
        return smaller, recent * factor + ((base - smaller) - (1.0 - factor) * base)
    return smaller, recent * factor


@kernel
def _accumulate(steps: Matrix, bases: Floats, recents: Floats, age: int, discount: float) -> None:
    """Add each row of `steps` to its own sum, and replace every step by the sum so far."""
    for at in range(len(bases)):
        row = steps[at]
        base = bases[at]
        recent = recents[at]
        due = max(FOLD - 1 - age, 0)
        for time, step in enumerate(row):
            if discount < 1.0:
                base, recent = scaled(base, recent, discount)
            if step - step == 0.0:  # it is finite
                recent += step
            elif base > -INF:
                base = step
            if time == due:
                base, recent = folded(base, recent)
                due += FOLD
            row[time] = base + recent
        bases[at] = base
        recents[at] = recent


def summed(sums: Tally, table: Array, discount: float, backend: Backend) -> tuple[Tally, Array]:
    """The sums after a `Scores.table` for each round, and the regrets as they went."""
    if backend is INTERPRETER and discount == 1 and np.isfinite(table).all():
        return sums.through(table), table[2]  # the same digits, and NumPy beats the interpreter
    _, rows, count = table.shape
    steps = backend.lend(table.reshape(-1, count))
    bases = backend.load(sums.base.ravel())
    recents = backend.load(sums.recent.ravel())
    backend.ready(_accumulate)(steps, bases, recents, sums.age, discount)
    age = (min(sums.age, FOLD - 1) + count) % FOLD
    after = Tally(np.reshape(bases, (3, rows)), np.reshape(recents, (3, rows)), age)
    return after, np.asarray(steps[2 * rows :])
