"""What the kernels need to know of a protocol, and whether they can play it."""

import math
from collections.abc import Callable, Sequence
from functools import wraps
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from players.runners.kernels.backend import Backend, Floats, Integers
from players.runners.kernels.loss_formulas import BAND, GENTLE, LOG, SQUARE, Form, form_of
from players.sceptics.regret import reserve
from protocols import Protocol
from protocols.core.panel import Indices
from protocols.losses.bands import Band
from protocols.spaces import Classes, Interval
from protocols.spaces.binary_and_range import Binary

T = TypeVar("T")


class Plan(NamedTuple):
    """A protocol, with its rows in the order of their criteria.

    The first five fields have an entry for each criterion, four as in `Form`. Criterion c's rows
    run from `first[c]` to `first[c + 1]`, and the next three fields have an entry for each row.
    """

    kind: Integers
    rate: Floats
    a: Floats
    b: Floats
    whole: Floats  # 1 − exp(−rate), which is the pull of a band that lies wholly ahead
    first: Integers
    expert: Integers
    log_prior: Floats
    share: Floats  # of the criterion's prior
    banded: bool  # whether any loss is a band
    last_step: float  # a step of Newton's method this small, relatively, leaves no error
    switching: float
    kept: float  # the discount from one round of a lane to its next
    counted: bool  # whether Sceptic's capital must be followed from round to round
    reserve: float  # ln of the prior that waits for newcomers


def per_protocol(function: Callable[[Protocol], T]) -> Callable[[Protocol], T]:
    """Remember the function's value for as long as the protocol lives, which never changes."""
    values: WeakKeyDictionary[Protocol, T] = WeakKeyDictionary()

    @wraps(function)
    def remembered(protocol: Protocol) -> T:
        if protocol not in values:
            values[protocol] = function(protocol)
        return values[protocol]

    return remembered


@per_protocol
def forms_of(protocol: Protocol) -> list[Form]:
    """The forms of the criteria, or none at all if the kernels cannot defend them together."""
    panel = protocol.panel
    fits = _FITS.get(type(protocol.space))
    forms = [form for form in map(form_of, panel.criteria) if form is not None]
    if fits is None or len(forms) < len(panel.criteria) or not fits(protocol, forms):
        return []
    if protocol.switching and protocol.switching * panel.prior.min() < 1e-200:
        return []
    return forms if panel.prior.all() else []


def _fit_two_outcomes(protocol: Protocol, forms: list[Form]) -> bool:
    if protocol.unchecked and protocol.betting_terms.improper and len(forms) > 1:
        return False
    # Bands alone leave the forecast open where they are flat. Square loss always settles it.
    panel = protocol.panel
    kinds = np.array([form.kind for form in forms])
    if BAND in kinds and not np.bincount(panel.expert, kinds[panel.criterion] == SQUARE).all():
        return False
    return all(1e-6 < form.rate < 1e6 for form in forms)


def _fit_range(protocol: Protocol, forms: list[Form]) -> bool:
    low, high = protocol.space.corners
    rate = forms[0].rate * (high - low) ** 2
    return [form.kind for form in forms] == [SQUARE] and 0.01 < rate < 10


def _fit_classes(protocol: Protocol, forms: list[Form]) -> bool:
    logs = [form for form in forms if form.kind == LOG and form.rate == 1]
    squares = [form for form in forms if form.kind == SQUARE and 0.01 < form.rate <= 1]
    return len(logs) <= 1 and len(squares) <= 1 and len(logs + squares) == len(forms)


_FITS: dict[type, Callable[[Protocol, list[Form]], bool]] = {
    Binary: _fit_two_outcomes,
    Interval: _fit_range,
    Classes: _fit_classes,
}


def capital_is_sum(protocol: Protocol) -> bool:
    """Whether in one lane Sceptic's capital follows from the regrets, as Σ prior·exp(η·regret)."""
    return protocol.space.finite and protocol.discount == 1 and not protocol.switching


@per_protocol
def row_order(protocol: Protocol) -> Indices:
    """The panel's rows as a plan lists them."""
    return np.concatenate(protocol.panel.families)


def _last_step(forms: Sequence[Form]) -> float:
    if any(form.kind == BAND and form.rate > 2 * Band(form.a, form.b).max_eta for form in forms):
        return 0.0  # so steep a band may bend within any step
    gentle = all(form.kind == BAND or (form.kind in GENTLE and form.rate <= 2) for form in forms)
    return 1e-8 if gentle else 1e-11


def plan_of(protocol: Protocol, backend: Backend) -> Plan:
    plans = _plans(protocol)
    if backend not in plans:
        plans[backend] = _new_plan(protocol, backend)
    return plans[backend]


@per_protocol
def _plans(protocol: Protocol) -> dict[Backend, Plan]:
    return {}


def _new_plan(protocol: Protocol, backend: Backend) -> Plan:
    panel = protocol.panel
    order = row_order(protocol)
    load = backend.load
    forms = forms_of(protocol)
    kind, rate, a, b = zip(*forms, strict=True)
    return Plan(
        kind=load(kind),
        rate=load(np.array(rate, float)),
        a=load(a),
        b=load(b),
        whole=load([-math.expm1(-each) for each in rate]),
        first=load(np.cumsum([0, *map(len, panel.families)])),
        expert=load(panel.expert[order]),
        log_prior=load(panel.log_prior[order]),
        share=load(np.exp(panel.log_share[order])),
        banded=BAND in kind,
        last_step=_last_step(forms),
        switching=float(protocol.switching),
        kept=float(protocol.discount),
        counted=not capital_is_sum(protocol),
        reserve=reserve(protocol),
    )
