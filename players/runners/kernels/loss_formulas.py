"""The named losses of two outcomes, for one forecast at a time.

A forecast is given as its two probabilities, `zero` and `one`, so that the smaller keeps its
digits. `a` and `b` are the parameters of the loss, in the order of its fields.

To be played here, a proper mixable loss needs a kind, a row in `_KINDS` and a block in `formula`.
Log, square and band losses are spelt out in the other kernels instead, because most games are
played under them. A loss with no row takes the general path.
"""

from math import gamma, log, log1p, nan, sqrt
from typing import NamedTuple

import attrs

from players.runners.kernels.backend import kernel, rare_kernel
from protocols import Criterion
from protocols.core.numerics import EPSILON, INF
from protocols.losses import classes_and_range, named
from protocols.losses.bands import Band
from protocols.losses.loss import Scaled

NO_FORMULA = "a kernel was asked for a formula that it does not have for this kind of loss"

LOG, SQUARE, SPHERICAL, HELLINGER, BETA, BAND, TRIVIAL = range(7)
_KINDS: dict[type, int] = {
    named.Log: LOG,
    named.Square: SQUARE,
    named.Spherical: SPHERICAL,
    named.Hellinger: HELLINGER,
    named.Trivial: TRIVIAL,
    named.Beta: BETA,
    Band: BAND,
    classes_and_range.ClassLog: LOG,
    classes_and_range.Brier: SQUARE,
    classes_and_range.RangeSquare: SQUARE,
}
# These bend so little that Newton's method may stop sooner. Leaving a kind out is always safe.
GENTLE = LOG, SQUARE, SPHERICAL, HELLINGER, TRIVIAL
VALUE, WEIGHT, RISE = range(3)


class Form(NamedTuple):
    """A criterion as the kernels know it. `rate` is η times any factor of the loss."""

    kind: int
    rate: float
    a: float = 0.0
    b: float = 0.0


def form_of(criterion: Criterion) -> Form | None:
    """None if the kernels cannot play it."""
    loss = criterion.loss
    rate = criterion.eta or nan
    while isinstance(loss, Scaled):
        rate *= loss.factor
        loss = loss.loss
    maker: type = type(loss)
    if maker not in _KINDS:
        return None
    fields = [field.name for field in attrs.fields(maker) if field.name != "space"]
    form = Form(_KINDS[maker], rate, *(float(getattr(loss, name)) for name in fields))
    if form.kind == BETA and min(form.a, form.b) < 0.01:
        return None
    if form.kind == BAND and not rate < 100:
        return None
    return form


@rare_kernel
def formula(
    kind: int, wanted: int, a: float, b: float, right: float, wrong: float, outcome: float
) -> float:
    """What is `wanted` of a loss, at a forecast that gives the outcome the probability `right`.

    VALUE: the loss. `right` or `wrong` may be 0, and an infinite loss is returned as `INF`.
    WEIGHT: the Schervish weight times right·wrong, where neither is 0.
    RISE: the Schervish weight's integral from the outcome to the forecast, with all its digits
        even where `wrong` is tiny. It is asked only of a loss that is never infinite.
    """
    if kind == SPHERICAL:
        squared = right * right + wrong * wrong
        length = sqrt(squared)
        if wanted == VALUE:
            return wrong * wrong / (length * (length + right))
        if wanted == WEIGHT:
            return right * wrong / (squared * length)
        if wanted == RISE:
            return wrong * wrong / (length * (length + right)) + wrong / length
    elif kind == BETA:
        if outcome:
            a, b = b, a
        if wanted == VALUE:
            return _incomplete_beta(a + 1, b, wrong, right)
        if wanted == WEIGHT:
            return float(wrong**a * right**b)
        if wanted == RISE:
            return _incomplete_beta(a, b, wrong, right)
    elif kind == HELLINGER and wanted == VALUE:  # it is improper, and so has no weight
        return 1 - sqrt(right)
    elif kind == TRIVIAL and wanted == VALUE:
        return a
    raise NotImplementedError(NO_FORMULA)


@kernel
def loss(kind: int, a: float, b: float, zero: float, one: float, outcome: float) -> float:
    if outcome:
        right = one
        wrong = zero
    else:
        right = zero
        wrong = one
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
    return formula(kind, VALUE, a, b, right, wrong, outcome)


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
    on_zero = formula(kind, VALUE, a, b, zero, one, 0.0)
    on_one = formula(kind, VALUE, a, b, one, zero, 1.0)
    if kind == HELLINGER:
        return on_zero, on_one, one * sqrt(zero) / 2, zero * sqrt(one) / 2
    c = formula(kind, WEIGHT, a, b, zero, one, 0.0)
    return on_zero, on_one, one * c, zero * c


@kernel
def rise_from_edge(kind: int, a: float, b: float, near: float, far: float, upper: bool) -> float:
    """As `Bounded.rise_from_edge`, for a forecast `near` to that edge and `far` from the other."""
    if kind == SQUARE:
        return 2 * near
    return formula(kind, RISE, a, b, far, near, 1.0 if upper else 0.0)


@rare_kernel
def _incomplete_beta(p: float, q: float, x: float, rest: float) -> float:
    """∫₀ˣ t^(p−1)·(1−t)^(q−1) dt with rest = 1 − x, by the continued fraction of DLMF 8.17.22."""
    whole = 0.0
    sign = 1.0
    if x > (p + 1) / (p + q + 2):  # the fraction converges faster from the other end
        whole = gamma(p) * gamma(q) / gamma(p + q)
        sign = -1.0
        p, q = q, p
        x, rest = rest, x
    fraction = c = 1.0
    d = 0.0
    for n in range(1, 200):  # Lentz's method
        m = n // 2
        term = x * (-(p + m) * (p + q + m) if n % 2 else m * (q - m)) / ((p + n - 1) * (p + n))
        c = 1 + term / c
        d = 1 / (1 + term * d)
        fraction *= c * d
        if abs(c * d - 1) <= EPSILON:
            break
    return float(whole + sign * x**p * rest**q / (p * fraction))
