"""The named losses of two outcomes, for one forecast at a time.

A forecast is given as its two probabilities, `zero` and `one`, so that the smaller keeps its
digits. `a` and `b` are the parameters of a beta loss, or the ends of a band.
"""

from math import gamma, log, log1p, nan, sqrt
from typing import NamedTuple

from players.runners.kernels.backend import kernel, rare_kernel
from protocols import Criterion
from protocols.core.numerics import EPSILON, INF
from protocols.losses import binary, classes_and_range
from protocols.losses.bands import Band
from protocols.losses.loss import Scaled
from protocols.losses.schervish import Beta

NO_FORMULA = "a kernel was asked for a formula that it does not have for this kind of loss"

LOG, SQUARE, SPHERICAL, HELLINGER, BETA, BAND, TRIVIAL = range(7)
_KINDS: dict[type, int] = {
    binary.Log: LOG,
    binary.Square: SQUARE,
    binary.Spherical: SPHERICAL,
    binary.Hellinger: HELLINGER,
    binary.Trivial: TRIVIAL,
    Beta: BETA,
    Band: BAND,
    classes_and_range.ClassLog: LOG,
    classes_and_range.Brier: SQUARE,
    classes_and_range.RangeSquare: SQUARE,
}


class Form(NamedTuple):
    """A criterion as the kernels know it. `rate` is η times any factor of the loss."""

    kind: int
    rate: float
    a: float = 0.0
    b: float = 0.0


def form_of(criterion: Criterion) -> Form | None:
    loss, rate = criterion.loss, criterion.eta or nan
    while isinstance(loss, Scaled):
        rate, loss = rate * loss.factor, loss.loss
    if type(loss) not in _KINDS:
        return None
    if isinstance(loss, Beta):
        return Form(BETA, rate, loss.a, loss.b) if min(loss.a, loss.b) >= 0.01 else None
    if isinstance(loss, Band):
        return Form(BAND, rate, loss.a, loss.b) if rate < 100 else None
    return Form(_KINDS[type(loss)], rate)


@kernel
def loss(kind: int, a: float, b: float, zero: float, one: float, outcome: float) -> float:
    if outcome:
        right, wrong = one, zero
    else:
        right, wrong = zero, one
    if kind == SQUARE:
        return wrong * wrong
    if kind == LOG:
        if right >= 0.5:
            return -log1p(-wrong)
        return -log(right) if right else INF
    if kind == BAND:
        inside = min(max(one, a), b)
        if outcome:
            return (b - inside) / (b - a) * (((1 - inside) + (1 - b)) / 2)
        return (inside - a) / (b - a) * ((inside + a) / 2)
    return _other_loss(kind, a, b, right, wrong, outcome)


@rare_kernel
def _other_loss(kind: int, a: float, b: float, right: float, wrong: float, outcome: float) -> float:
    if kind == SPHERICAL:
        length = sqrt(right * right + wrong * wrong)
        return wrong * wrong / (length * (length + right))
    if kind == HELLINGER:
        return 1 - sqrt(right)
    if kind == BETA:
        a, b = (b, a) if outcome else (a, b)
        return _incomplete_beta(a + 1, b, wrong, right)
    if kind == TRIVIAL:
        return 0.0
    raise NotImplementedError(NO_FORMULA)


@kernel
def curve(
    kind: int, a: float, b: float, zero: float, one: float
) -> tuple[float, float, float, float]:
    """λ(·, 0) and λ(·, 1) at a forecast inside (0, 1), and how fast they change with its logit.

    For a proper loss the one rises by π·c and the other falls by (1 − π)·c, where c is π(1 − π)
    times the Schervish weight.
    """
    if kind == SQUARE:
        c = 2.0 * zero * one
        return one * one, zero * zero, one * c, zero * c
    if kind == LOG:
        if one < 0.5:
            return -log1p(-one), -log(one), one, zero
        return -log(zero), -log1p(-zero), one, zero
    on_zero, on_one = (
        _other_loss(kind, a, b, zero, one, 0.0),
        _other_loss(kind, a, b, one, zero, 1.0),
    )
    if kind == HELLINGER:
        return on_zero, on_one, one * sqrt(zero) / 2, zero * sqrt(one) / 2
    if kind == SPHERICAL:
        squared = zero * zero + one * one
        c = zero * one / (squared * sqrt(squared))
    elif kind == BETA:
        c = one**a * zero**b
    else:
        raise NotImplementedError(NO_FORMULA)
    return on_zero, on_one, one * c, zero * c


@rare_kernel
def rise_from_edge(kind: int, a: float, b: float, near: float, far: float, upper: bool) -> float:
    """As `Bounded.rise_from_edge`, for a forecast `near` to that edge and `far` from the other."""
    if kind == SQUARE:
        return 2 * near
    if kind == SPHERICAL:
        return loss(kind, a, b, far, near, 0.0) + near / sqrt(near * near + far * far)
    if kind == BETA:
        a, b = (b, a) if upper else (a, b)
        return _incomplete_beta(a, b, near, far)
    raise NotImplementedError(NO_FORMULA)


@rare_kernel
def _incomplete_beta(p: float, q: float, x: float, rest: float) -> float:
    """∫₀ˣ t^(p−1)·(1−t)^(q−1) dt with rest = 1 − x, by the continued fraction of DLMF 8.17.22."""
    whole, sign = 0.0, 1.0
    if x > (p + 1) / (p + q + 2):
        whole, sign = gamma(p) * gamma(q) / gamma(p + q), -1.0
        p, q, x, rest = q, p, rest, x
    fraction, c, d = 1.0, 1.0, 0.0
    for n in range(1, 200):  # Lentz's method
        m = n // 2
        term = x * (-(p + m) * (p + q + m) if n % 2 else m * (q - m)) / ((p + n - 1) * (p + n))
        c, d = 1 + term / c, 1 / (1 + term * d)
        fraction *= c * d
        if abs(c * d - 1) <= EPSILON:
            break
    return float(whole + sign * x**p * rest**q / (p * fraction))
