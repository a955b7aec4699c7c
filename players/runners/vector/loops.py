"""Log loss at η = 1 and square loss at η = 2 in vectors, away from the edges.

Python calls `play`, `predict` and `update`, which are at the end. Learner's weights are kept as
logarithms, but cached here as plain numbers, which a round only has to multiply. The cache is made
anew after each fold. Between two folds no weight gains more than 1e128, so those below e^-400 can
count as nothing.
"""

import math
from typing import Any

from players.runners.kernels.compiler import entry, inlined, part
from players.runners.vector import offsets as at
from players.runners.vector.offsets import UNSURE
from players.runners.vector.simd import (
    address,
    bell_even,
    bell_odd,
    exp,
    exp_twice,
    fma,
    larger,
    largest,
    load,
    load_some,
    log,
    prefetch,
    splat,
    store,
    total,
    where,
)
from protocols.core.numerics import INF, Array, Tally, tolerance
from protocols.spaces.balance import EDGE

_NEAREST = 1e-4  # to 0 or 1
_FOLD = Tally.FOLD
_SIXTH = 1 / 6
_SLOPE = 2 * math.exp(-0.5)


@inlined
def _first_block(game: Array, criterion: int) -> int:
    """Where the criterion's first block lies."""
    return at.ADVICE + int(game[at.BLOCKS]) * (at.WIDTH + criterion * at.BLOCK)


@inlined
def _tally(game: Array, place: int) -> Any:
    return load(game, place) + load(game, place + at.RECENT)


@inlined
def _add(game: Array, place: int, step: Any) -> Any:
    recent = load(game, place + at.RECENT) + step
    store(game, place + at.RECENT, recent)
    return recent


@inlined
def _read(game: Array, table: Array, start: int) -> bool:
    """Take in a round's advice and its plain mean; false if the advice is not legal."""
    experts = int(game[at.EXPERTS])
    sums = counts = outside = splat(0.0)
    for first in range(0, experts, at.WIDTH):
        if first + at.WIDTH <= experts:
            advice = load(table, start + first)
        else:
            advice = load_some(table, start + first, experts - first)
        advice = advice + 0.0  # −0.0 becomes 0.0
        store(game, at.ADVICE + first, advice)
        outside = larger(advice * (advice - 1.0), outside)
        sums = sums + where(advice == advice, advice, 0.0)
        counts = counts + where(advice == advice, 1.0, 0.0)
    awake = total(counts)
    game[at.MEAN] = total(sums) / awake if awake else 0.5
    return bool(largest(outside) == 0 and (game[at.SLEEP] != 0 or awake == experts))


@part
def _refresh(game: Array, criterion: int) -> None:
    """Cache the weights, divided by the largest of those awake."""
    top = splat(-1e300)
    place = _first_block(game, criterion)
    for block in range(int(game[at.BLOCKS])):
        advice = load(game, at.ADVICE + at.WIDTH * block)
        top = larger(_tally(game, place + at.BLOCK * block + at.WEIGHT) + (advice - advice), top)
    shift = game[at.SHIFT + criterion] = largest(top)
    for here in range(place, place + at.BLOCK * int(game[at.BLOCKS]), at.BLOCK):
        weight = (load(game, here + at.WEIGHT) - shift) + load(game, here + at.WEIGHT + at.RECENT)
        store(game, here + at.LINEAR, where(weight > -400.0, exp(weight), 0.0))


@inlined
def _stakes(game: Array, criterion: int, square: bool) -> tuple[float, float, float]:
    """Σ weight·exp(−η·loss) / e^shift on outcome 0 and on outcome 1; zeros if they are unusable.

    The third sum, for square loss, has the terms of both multiplied by their forecasts.
    """
    place = _first_block(game, criterion)
    for stale in range(0 if game[at.CACHED] else 1, 2):
        if stale:
            _refresh(game, criterion)
        zeros = ones = moments = splat(0.0)
        for block in range(int(game[at.BLOCKS])):
            advice = load(game, at.ADVICE + at.WIDTH * block)
            here = place + at.BLOCK * block
            weight = where(advice == advice, load(game, here + at.LINEAR), 0.0)
            advice = larger(advice, 0.0)
            if square:
                lean = advice - 0.5
                spread = lean * lean
                even = bell_even(spread)
                odd = lean * bell_odd(spread)
                on_zero = weight * fma(spread, even - odd, (1.0 - advice) * _SLOPE)
                on_one = weight * fma(spread, even + odd, advice * _SLOPE)
                store(game, here + at.ON_ZERO, on_zero)
                store(game, here + at.ON_ONE, on_one)
                zeros = zeros + on_zero
                ones = ones + on_one
                moments = fma(on_zero + on_one, advice, moments)
            else:
                zeros = fma(weight, 1.0 - advice, zeros)
                ones = fma(weight, advice, ones)
        zero = total(zeros)
        one = total(ones)
        if 1e-10 < zero + one < 1e10:
            return zero, one, total(moments)
    return 0.0, 0.0, 0.0


@inlined
def _meet(a0: float, a1: float, b0: float, b1: float, x: float) -> float:
    """The root of a1/x − a0/(1−x) + b1·exp(2(1−x)²) − b0·exp(2x²), by Householder's method."""
    for _ in range(10):
        y = 1 - x
        e0 = b0 * exp_twice(x * x)
        e1 = b1 * exp_twice(y * y)
        both = 1 / (x * y)
        u = y * both
        v = x * both
        p = 4 * x
        q = 4 * y
        f0 = a0 * v
        f1 = a1 * u
        # The function at x + s is gap − fall·s + bend·s² − twist·s³ + ...
        gap = (f1 - f0) + (e1 - e0)
        fall = fma(f1, u, f0 * v) + fma(e1, q, e0 * p)
        bend = fma(f1, u * u, -f0 * (v * v)) + fma(e1, q * q / 2 + 2, -e0 * (p * p / 2 + 2))
        twist = fma(e1, q * fma(q * q, _SIXTH, 2.0), e0 * (p * fma(p * p, _SIXTH, 2.0)))
        twist += fma(f1 * u, u * u, f0 * v * (v * v))
        slope = fma(-gap, bend, fall * fall)
        step = gap * slope / fma(fall, slope, gap * fma(gap, twist, -fall * bend))
        if abs(gap) * both < 1e-4 * fall:  # the next step would be the fourth power of this one
            return float(x + step)
        if abs(gap) * both < 0.1 * fall:
            x += step
        else:
            x = min(max(x + step, x / 16), 1 - y / 16)
    return UNSURE


@inlined
def _defend(game: Array) -> float:
    """The forecast at which Sceptic gains on neither outcome, or UNSURE."""
    logs = int(game[at.LOG_AT])
    squares = int(game[at.SQUARE_AT])
    a0, a1, _ = _stakes(game, logs, False) if logs >= 0 else (0.0, 0.0, 0.0)
    b0, b1, moment = _stakes(game, squares, True) if squares >= 0 else (0.0, 0.0, 0.0)
    if (logs >= 0 and not min(a0, a1) > 1e-200) or (squares >= 0 and b0 == 0):
        return UNSURE
    ahead = INF if squares < 0 else -INF  # ln of the weight under log loss over that under square
    if logs >= 0 and squares >= 0:
        ahead = game[at.SHIFT + logs] - game[at.SHIFT + squares]
    if ahead > 110:
        upper = a1 > a0
        small = min(a0, a1) / (a0 + a1)
    elif ahead < -110:
        upper = b1 > b0
        small = 0.5 - log(max(b0, b1) / min(b0, b1)) / 4
    else:
        # The root is sought from the nearer end. The plain mean guesses which, since it is known
        # early enough for a mispredicted branch to cost nothing, and `start` seldom overrules it.
        upper = game[at.MEAN] > 0.5
        if upper:
            moment = (b0 + b1) - moment
            a0, a1 = a1, a0
            b0, b1 = b1, b0
        # Start between the two losses' mean forecasts, each weighted by its slope.
        scale = exp(ahead)
        a = a0 + a1
        logarithmic = scale * (a * a)
        quadratic = 4 * (a0 * a1)
        start = fma(logarithmic, a1, quadratic * moment) / fma(
            logarithmic, a, quadratic * (b0 + b1)
        )
        if start > 0.75:
            upper = not upper
            start = 1 - start
            a0, a1 = a1, a0
            b0, b1 = b1, b0
        small = _meet(scale * a0, scale * a1, b0, b1, max(start, _NEAREST / 2))
    if not _NEAREST < small < 1 - _NEAREST:
        return UNSURE
    small *= 1 + 2e-15 if small < EDGE else 1.0
    # Rounding 1 − small inward, as `protocols.spaces.balance.inward` does.
    forecast = 1 - small
    forecast -= 2.0**-53 if 1 - forecast < small else 0.0
    return forecast if upper else small


@inlined
def _settle_criterion(
    game: Array, criterion: int, square: bool, outcome: float, table: Array, next: int
) -> None:
    place = _first_block(game, criterion)
    sign = 2 * outcome - 1
    offset = 1 - outcome
    forecast = game[at.FORECAST]
    learner = 2 * (forecast - outcome) ** 2 if square else -log(forecast * sign + offset)
    growth = exp_twice((forecast - outcome) ** 2) if square else 1 / (forecast * sign + offset)
    for block in range(int(game[at.BLOCKS])):
        advice = load(game, at.ADVICE + at.WIDTH * block)
        here = place + at.BLOCK * block
        awake = advice == advice
        weight = load(game, here + at.LINEAR)
        if square:
            theirs = (advice - outcome) * (advice - outcome) * 2.0
            charged = load(game, here + at.ON_ZERO + at.WIDTH * int(outcome))
        else:
            right = fma(advice, sign, offset)
            theirs = where(right == 0.0, INF, 0.0 - log(right))
            charged = weight * right
        store(game, here + at.LINEAR, where(awake, charged * growth, weight))
        prefetch(table, next + at.WIDTH * block)  # the next round's advice
        mine = where(awake, learner, 0.0)
        theirs = where(awake, theirs, 0.0)
        _add(game, here + at.WEIGHT, mine - theirs)
        _add(game, here + at.LEARNER_LOSS, mine)
        _add(game, here + at.EXPERT_LOSS, theirs)
        regret = load(game, here + at.REGRET) + _add(game, here + at.REGRET, mine - theirs)
        store(game, here + at.PEAK, larger(regret, load(game, here + at.PEAK)))


@inlined
def _settle(game: Array, outcome: float, table: Array, next: int) -> None:
    """Score the forecast into the ledger, and hand Learner the same gains: see `rescoring`."""
    if game[at.LOG_AT] >= 0:
        _settle_criterion(game, int(game[at.LOG_AT]), False, outcome, table, next)
    if game[at.SQUARE_AT] >= 0:
        _settle_criterion(game, int(game[at.SQUARE_AT]), True, outcome, table, next)


@part
def _fold(game: Array) -> None:
    """Fold each tally as `Tally` does, and mark the guarantees whose peak has passed the bound."""
    start = _first_block(game, 0)
    slack = tolerance(game[at.ROUNDS] - _FOLD)
    for block in range(int(game[at.BLOCKS] * game[at.CRITERIA])):
        here = start + at.BLOCK * block
        for place in range(here, here + at.RECENT, at.WIDTH):
            base = load(game, place)
            recent = load(game, place + at.RECENT)
            both = base + recent
            taken = both - base
            lost = (base - (both - taken)) + (recent - taken)
            store(game, place, both)
            store(game, place + at.RECENT, where(lost == lost, lost, 0.0))
        beyond = load(game, here + at.PEAK) - load(game, here + at.ALLOWANCE)
        if largest(beyond) > slack:
            store(game, here + at.BROKEN, where(beyond > slack, 1.0, load(game, here + at.BROKEN)))


@inlined
def _announce(game: Array) -> bool:
    game[at.FORECAST] = _defend(game)
    game[at.CACHED] = game[at.FORECAST] != UNSURE
    return bool(game[at.CACHED])


@inlined
def _end_round(game: Array, outcome: float, table: Array, next: int) -> None:
    _settle(game, outcome, table, next)
    game[at.ROUNDS] += 1
    if int(game[at.ROUNDS]) % _FOLD == 0:
        _fold(game)
        game[at.CACHED] = False


@entry
def play(state: Array, advice: Array, outcomes: Array, forecasts: Array, means: Array) -> int:
    """Play the rounds in turn; the number played is short at illegal advice, or near an edge."""
    game = address(state)
    table = address(advice)
    for round in range(len(outcomes)):
        if not _read(game, table, round * advice.shape[1]) or not _announce(game):
            return round
        forecasts[round] = game[at.FORECAST]
        means[round] = game[at.MEAN]
        _end_round(game, outcomes[round], table, (round + 1) * advice.shape[1])
    return len(outcomes)


@entry
def predict(state: Array, advice: Array) -> float:
    """The forecast, or UNSURE at illegal advice and near an edge."""
    game = address(state)
    if not _read(game, address(advice), 0):
        return UNSURE
    _announce(game)
    return float(game[at.FORECAST])


@entry
def update(state: Array, outcome: float) -> None:
    _end_round(address(state), outcome, address(state), 0)
