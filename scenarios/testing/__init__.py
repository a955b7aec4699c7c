"""For users' own test suites: an assertion, conformance checks, and Hypothesis strategies."""

from scenarios.testing.conformance import (
    assert_keeps_guarantee,
    check_expert,
    check_learner,
    check_protocol,
    check_reality,
    check_sceptic,
    check_space,
)
from scenarios.testing.strategies import forecasts, games

__all__ = [
    "assert_keeps_guarantee",
    "check_expert",
    "check_learner",
    "check_protocol",
    "check_reality",
    "check_sceptic",
    "check_space",
    "forecasts",
    "games",
]
