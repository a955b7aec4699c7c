"""A scenario's [expect] table, held against a result's summary."""

import math
from typing import Any

from scenarios.scenario.sections import Section

_WHO = ("expert", "loss", "label")


def unmet(expect: Section, summary: dict[str, Any]) -> list[str]:
    """What the summary does not bear out. With no expectations, every guarantee should hold."""
    tolerance = expect.get("tolerance", float, 1e-6)
    if not expect.values:
        held = summary["held"] and not summary.get("failure")
        return [] if held else ["a guarantee did not hold"]
    simple = [key for key, value in summary.items() if not isinstance(value, dict)]
    expect.only([*simple, "tolerance"])
    misses = _misses(expect.without("tolerance", "guarantees"), summary, tolerance, "")
    for entry in expect.children("guarantees"):
        entry.only(summary["guarantees"][0])
        who = {key: entry.get(key, str) for key in _WHO if key in entry.values}
        chosen = [each for each in summary["guarantees"] if who.items() <= each.items()]
        if not chosen:
            misses.append(f"there is no guarantee with {who}")
        for each in chosen:
            name = f" against {each['expert']} under {each['loss']}"
            misses += _misses(entry.without(*_WHO), each, tolerance, name)
    return misses


def _misses(wanted: Section, found: dict[str, Any], tolerance: float, name: str) -> list[str]:
    misses = []
    for key, value in wanted.values.items():
        actual = found[key]
        if actual in ("inf", "-inf"):
            actual = float(actual)
        numeric = type(actual) in (int, float)
        if isinstance(value, dict):
            limits = wanted.child(key)
            limits.only(["min", "max"])
            low = limits.get("min", float, -math.inf)
            high = limits.get("max", float, math.inf)
            met = numeric and low <= actual <= high
            value = f"from {low:g} to {high:g}"
        elif numeric:
            met = math.isclose(actual, wanted.get(key, float), rel_tol=0, abs_tol=abs(tolerance))
        else:
            met = actual == value
        if not met:
            misses.append(f"{key}{name} is {actual}, not {value}")
    return misses
