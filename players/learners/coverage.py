"""Which games the published bounds cover. Each check raises InputError in a Learner's name."""

from itertools import combinations

import numpy as np

from protocols import InputError, Protocol
from protocols.core.numerics import INF, Array
from protocols.spaces import Probabilities

_ROUNDING = 1e-9  # as a part of the scale
_CORNERS, _DRAWS = 4, 6  # how many of each a loss is tried on


def check_protocol(name: str, protocol: Protocol, priors: bool, sleep: bool) -> None:
    """The rules must be those of the Learner's theorem, which may allow `priors` and `sleep`."""
    panel = protocol.panel
    one_loss = len(panel.losses) == 1 and len(panel.prior) == len(protocol.experts)
    unequal = panel.prior.max() > panel.prior.min() * (1 + 1e-12)
    other = "; Squint and the Learners with a set rate have one"
    uncovered = {
        "when a mean of forecasts may not be a forecast; the space must say that it is `convex`": (
            not protocol.space.convex
        ),
        "under several losses; give each expert one guarantee, under the same loss": (
            protocol.own_losses or not one_loss
        ),
        "against experts who second-guess him; the defensive Learner has one": (
            protocol.second_guessing
        ),
        "when experts or guarantees join; name them all, and let them `sleep` until then": (
            protocol.grows
        ),
        "under a `discount`; FixedShare forgets the past in another way": protocol.discount < 1,
        "against an expert whose prior is 0; leave him out": panel.prior.min() == 0,
        f"for unequal `priors`{other}": unequal and not priors,
        f"when experts `sleep`{other}": protocol.sleep and not sleep,
    }
    for cause, applies in uncovered.items():
        if applies:
            raise InputError(f"{name} has no bound {cause}")


def check_loss(name: str, protocol: Protocol, scale: float) -> None:
    """The loss must be convex and lie in [0, scale]. A few moves are tried: this is no proof."""
    space, loss = protocol.space, protocol.panel.losses[0]
    assert loss is not None
    random, corners = np.random.default_rng(0), list(space.corners[:_CORNERS])
    drawn = [space.draw_forecast(random) for _ in range(_DRAWS)]
    extreme = [space.certain(each) for each in corners] if isinstance(space, Probabilities) else []
    forecasts = np.array([*extreme, *drawn], dtype=float)
    first, second = np.array(list(combinations(range(len(forecasts)), 2))).T
    means = (forecasts[first] + forecasts[second]) / 2
    outcomes = [space.check_outcome(each) for each in (*corners, space.draw_outcome(random))]
    losses = np.array([loss(forecasts, outcome) for outcome in outcomes])
    check_range(name, losses, scale)
    chords = (losses[:, first] + losses[:, second]) / 2
    at_means = np.array([loss(means, outcome) for outcome in outcomes])
    if (at_means > chords + _ROUNDING * scale).any():
        raise InputError(
            f"{name} has no bound under {loss} loss, which is not convex: a mean of two forecasts "
            "can lose more than they do on average; the defensive Learner needs no convexity"
        )


def check_range(name: str, losses: Array, scale: float) -> None:
    """These losses must lie in [0, scale]."""
    least, most = losses.min(), losses.max()
    if -_ROUNDING * scale <= least and most <= (1 + _ROUNDING) * scale:
        return
    if least < -_ROUNDING * scale:
        cause = f"one is {least:.6g}; add a constant to the loss"
    elif most < INF:
        cause = f"one is {most:.10g}; give him the largest possible loss as `scale`"
    else:
        cause = "this loss is unbounded; the defensive and aggregating Learners allow that"
    raise InputError(f"{name} has a bound for losses from 0 to {scale:g}, and {cause}")
