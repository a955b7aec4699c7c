"""Numbers that may be a code for a missing value, though nobody has said so."""

import re

import numpy as np

from protocols.core.numerics import Array

_NINES = re.compile(r"-?99+(\.0|\.9+)")


def looks_like_code(value: float) -> bool:
    """Whether it is written with nines alone, as -999, 9999 and -99.9 are."""
    return bool(_NINES.fullmatch(_shortest(value)))


def suspect_codes(values: Array) -> list[float]:
    """Those of nines alone that are the only negative numbers, or twice the size of any other."""
    if not values.size:
        return []
    extremes = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if not any(map(looks_like_code, extremes)):
        return []
    large = np.unique(values[np.abs(values) >= 99])
    # A first sieve: nines end within 1 of a multiple of 100.
    codes = list(filter(looks_like_code, large[np.abs(large) % 100 >= 99].tolist()))
    others = values[~np.isin(values, codes) & ~np.isnan(values)]
    largest = np.abs(others).max() if len(others) else np.inf
    signed = (others < 0).any()
    return [code for code in codes if abs(code) > 2 * largest or (code < 0 and not signed)]


def spelt(code: float) -> str:
    return _shortest(code).removesuffix(".0")


def _shortest(value: float) -> str:
    """With the digits that were written, also if they were stored in single precision."""
    is_single = abs(value) < 1e7 and float(np.float32(value)) == value
    return repr(float(str(np.float32(value)) if is_single else value))


def code_warning(codes: list[float], place: str) -> str:
    return (
        f"{spelt(codes[0])} in {place} was read as a number, but lies far from the others; if it "
        f"stands for a missing value, give --missing={','.join(map(spelt, codes))}"
    )
