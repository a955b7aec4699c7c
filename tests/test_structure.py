"""The source's imports point one way and form no cycle, and no module reaches into another."""

import ast
from pathlib import Path

import networkx
import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["protocols", "players", "scenarios"]
NAMED_TUPLES = {"_replace", "_asdict", "_fields"}  # public, despite their names
OF_LIBRARIES = {"_exit", "_cache", "_processes", "_getframe"}  # with no public way to the same end


def modules():
    found = {}
    for layer in LAYERS:
        for path in (ROOT / layer).rglob("*.py"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            found[".".join(parts).removesuffix(".__init__")] = ast.parse(path.read_text())
    return found


def import_graph(trees):
    """Every import counts, those inside functions and under TYPE_CHECKING too."""
    graph = networkx.DiGraph()
    for name, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                targets = [each.name for each in node.names]
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{name} has a relative import"
                parts = [f"{node.module}.{each.name}" for each in node.names]
                targets = [part if part in trees else node.module for part in parts]
            else:
                continue
            graph.add_edges_from((name, target) for target in targets if target in trees)
    return graph


def borrowed_private_names(tree):
    """Private names that a module imports, or uses on an object without defining them itself."""
    own, used = set(), set()
    for node in ast.walk(tree):
        if isinstance(node, (ast.FunctionDef, ast.ClassDef)):
            own.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            own.add(node.id)
        elif isinstance(node, ast.Attribute):
            on_self = isinstance(node.value, ast.Name) and node.value.id in ("self", "cls")
            (own if on_self and isinstance(node.ctx, ast.Store) else used).add(node.attr)
        elif isinstance(node, ast.ImportFrom):
            used.update(each.name for each in node.names)
    private = {name for name in used - own if name.startswith("_") and not name.endswith("_")}
    return private - NAMED_TUPLES - OF_LIBRARIES


TREES = modules()


def test_imports_point_one_way():
    def height(name):
        return LAYERS.index(name.split(".")[0])

    assert [(a, b) for a, b in import_graph(TREES).edges if height(a) < height(b)] == []


def test_no_imports_form_a_cycle():
    assert list(networkx.simple_cycles(import_graph(TREES))) == []


def test_no_module_uses_anothers_private_names():
    borrowed = {name: borrowed_private_names(tree) for name, tree in TREES.items()}
    assert {name: found for name, found in borrowed.items() if found} == {}


def test_the_checks_see_a_deferred_cycle_and_a_borrowed_name():
    trees = {"a": ast.parse("import b\nb.x._y"), "b": ast.parse("def f():\n    from a import z")}
    assert len(list(networkx.simple_cycles(import_graph(trees)))) == 1
    assert borrowed_private_names(trees["a"]) == {"_y"}


@pytest.mark.parametrize("module", ["protocols.core.game", "protocols.core.ledger"])
def test_the_game_and_the_ledger_know_no_particular_piece(module):
    pieces = {"switching", "late", "newcomers", "sleep", "second_guessing", "unchecked", "react"}
    assert not {getattr(node, "attr", None) for node in ast.walk(TREES[module])} & pieces


def test_hedge_is_made_of_public_classes():
    import protocols
    from protocols import hedge

    bases = [each.__base__ for each in (hedge.Hedge, hedge.LossVectors, hedge.WeightedLoss)]
    assert [base.__name__ for base in bases if base.__name__ not in protocols.__all__] == []
