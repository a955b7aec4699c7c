"""Mechanical mutants of the Learners in `benchmarks.originals`: one small change in each."""

import ast
import copy
import inspect
import math
import warnings
import zlib
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.originals import FAMILIES, ROUNDS
from benchmarks.rivals import random_game
from players.adversaries.target import Target
from protocols import PlayerError

OPERATORS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}
COMPARISONS = {
    ast.Gt: (ast.GtE, ast.Lt),
    ast.GtE: (ast.Gt, ast.LtE),
    ast.Eq: (ast.NotEq, ast.GtE, ast.LtE),
}
FUNCTIONS = {"min": "max", "max": "min", "sum": "max"}


class Mutant(NamedTuple):
    family: str
    change: str
    experts: int
    source: str

    @property
    def name(self):
        return f"{self.family}, {self.experts} experts, {self.change}"

    @property
    def half(self):
        """The search is tuned on one half, and the other is reported."""
        return "tuning" if _hashed("half", self.family, self.change) % 2 else "report"

    def target(self):
        original, protocol, margin = FAMILIES[self.family]
        names = {"math": math}
        exec(self.source, names)
        learner = partial(names[original.__name__], self.experts)
        return Target(protocol(self.experts), learner, margin=margin)


def _hashed(*words):
    return zlib.crc32(" ".join(words).encode()) >> 8


def _replacements(node, last):
    """What may stand in this node's place. `last` is the index of some expert."""
    text = ast.unparse(node) if isinstance(node, ast.expr) else ""
    if isinstance(node, ast.Constant) and type(node.value) is float:
        value = node.value
        values = (value * 1.02, value * 0.98, value * 2, value / 2) if value else (0.01, -0.01)
        yield from (repr(round(each, 9)) for each in values)
    elif isinstance(node, ast.Constant) and type(node.value) is int:
        yield from (repr(node.value + 1), repr(node.value - 1))
    elif isinstance(node, (ast.BinOp, ast.AugAssign)) and type(node.op) in OPERATORS:
        yield _with(node, op=OPERATORS[type(node.op)]())
    elif isinstance(node, ast.Compare):
        yield from (_with(node, ops=[each()]) for each in COMPARISONS.get(type(node.ops[0]), ()))
    elif isinstance(node, ast.Name) and node.id in FUNCTIONS:
        yield FUNCTIONS[node.id]
    elif isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Name):
        array = ast.unparse(node.value)
        index = node.slice.id
        others = ("0", f"{index} - 1", f"{index} - 1 if {index} == {last} else {index}")
        yield from (f"{array}[{each}]" for each in others)
    elif text == "range(self.n)":
        yield from ("range(1, self.n)", "range(self.n - 1)")
    if isinstance(node, ast.AugAssign):
        yield f"{ast.unparse(node.target)} = {ast.unparse(node.value)}"


def _with(node, **fields):
    changed = copy.copy(node)
    vars(changed).update(fields)
    return ast.unparse(changed)


def _mutants(family):
    source = inspect.getsource(FAMILIES[family][0])
    lines = source.splitlines()
    for node in ast.walk(ast.parse(source)):
        if not hasattr(node, "lineno") or node.lineno != node.end_lineno:
            continue
        line = lines[node.lineno - 1]
        place = f"line {node.lineno}:{node.col_offset}"
        experts = 2 + _hashed("experts", family, place) % 6
        old = line[node.col_offset : node.end_col_offset]
        for new in _replacements(node, _hashed("index", family, place) % experts):
            text = f"({new})" if isinstance(node, (ast.BinOp, ast.Constant)) else new
            changed = line[: node.col_offset] + text + line[node.end_col_offset :]
            mutated = [*lines[: node.lineno - 1], changed, *lines[node.lineno :]]
            yield Mutant(family, f"{place}: {old} -> {new}", experts, "\n".join(mutated))


def _forecasts(target):
    """His forecasts in a few random games, up to the round in which he fails."""
    random = np.random.default_rng(0)
    forecasts = []
    try:
        for rounds, extreme in ((10, 0.0), (20, 0.6), (ROUNDS // 5, 0.2)):
            match = target.new_match()
            for advice, outcome in random_game(target, random, rounds, extreme):
                forecasts.append(np.ravel(match.offer(advice)))
                match.reveal(outcome)
    except PlayerError:
        pass
    return forecasts


def mutants():
    """All but those who crash within ten rounds, and those who forecast as their original does."""
    warnings.simplefilter("ignore", RuntimeWarning)
    for family, (original, _, _) in FAMILIES.items():
        unchanged = {
            experts: _forecasts(Mutant(family, "", experts, inspect.getsource(original)).target())
            for experts in range(2, 8)
        }
        for mutant in _mutants(family):
            own = _forecasts(mutant.target())
            theirs = unchanged[mutant.experts]
            same = len(own) == len(theirs) and np.allclose(own, theirs, rtol=0, atol=1e-12)
            if len(own) >= 10 and not same:
                yield mutant
