"""Imports point one way, no module reaches into another, and only showing closes a cycle."""

import ast
from collections import defaultdict
from pathlib import Path

import networkx
import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["protocols", "players", "scenarios"]
RESULTS = ("scenarios.results.result", "scenarios.campaigns.campaign")
SHOWING = ("scenarios.display", "scenarios.plots")
NAMED_TUPLES = {"_replace", "_asdict", "_fields"}  # public, despite their names
OF_LIBRARIES = {"_exit", "_cache", "_processes", "_getframe"}  # with no public way to the same end


def modules():
    found = {}
    for layer in LAYERS:
        for path in (ROOT / layer).rglob("*.py"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            found[".".join(parts).removesuffix(".__init__")] = ast.parse(path.read_text())
    return found


def imports(node, deferred=False):
    """Each import statement, and whether it is deferred: in a function, or for type checking."""
    if isinstance(node, (ast.Import, ast.ImportFrom)):
        yield node, deferred
    for_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in ast.iter_child_nodes(node):
        yield from imports(child, deferred or for_types or isinstance(node, ast.FunctionDef))


def edges(trees):
    """The importer, the imported and whether it is deferred, for each import of our own."""
    for name, tree in trees.items():
        for node, deferred in imports(tree):
            if isinstance(node, ast.Import):
                targets = [each.name for each in node.names]
            else:
                assert not node.level, f"{name} has a relative import"
                parts = [f"{node.module}.{each.name}" for each in node.names]
                targets = [part if part in trees else node.module for part in parts]
            yield from ((name, target, deferred) for target in targets if target in trees)


def cycles(pairs):
    """The modules of each knot of cycles."""
    knots = networkx.strongly_connected_components(networkx.DiGraph(pairs))
    return [knot for knot in knots if len(knot) > 1]


def cycles_at_loading(trees):
    return cycles([(a, b) for a, b, deferred in edges(trees) if not deferred])


def cycles_apart_from_showing(trees):
    """Those that remain without the deferred imports by which a result shows itself."""
    return cycles(
        [
            (a, b)
            for a, b, deferred in edges(trees)
            if not (deferred and a in RESULTS and b.startswith(SHOWING))
        ]
    )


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

    assert [(a, b) for a, b, _ in edges(TREES) if height(a) < height(b)] == []


def test_the_imports_that_run_when_a_module_is_loaded_form_no_cycle():
    assert cycles_at_loading(TREES) == []


def test_a_deferred_import_closes_a_cycle_only_where_a_result_imports_what_shows_it():
    assert cycles_apart_from_showing(TREES) == []


@pytest.mark.parametrize(
    ("first", "second", "statement", "at_loading", "refused"),
    [
        (RESULTS[0], SHOWING[0], "def show():\n    import {}", False, False),
        (RESULTS[0], SHOWING[0], "import {}", True, True),
        (RESULTS[0], "other", "def show():\n    import {}", False, True),
        ("other", SHOWING[0], "def show():\n    from {} import page", False, True),
        ("one", "other", "if TYPE_CHECKING:\n    import {}", False, True),
        ("one", "other", "class Kind:\n    import {}", True, True),
    ],
)
def test_the_checks_see_each_kind_of_cycle(first, second, statement, at_loading, refused):
    trees = {first: ast.parse(statement.format(second)), second: ast.parse(f"import {first}")}
    assert bool(cycles_at_loading(trees)) == at_loading
    assert bool(cycles_apart_from_showing(trees)) == refused


def test_no_module_uses_anothers_private_names():
    borrowed = {name: borrowed_private_names(tree) for name, tree in TREES.items()}
    assert {name: found for name, found in borrowed.items() if found} == {}


def test_the_check_sees_a_borrowed_name():
    assert borrowed_private_names(ast.parse("import b\nb.x._y")) == {"_y"}


@pytest.mark.parametrize("module", ["protocols.core.game", "protocols.core.ledger"])
def test_the_game_and_the_ledger_know_no_particular_piece(module):
    pieces = {"switching", "late", "newcomers", "sleep", "second_guessing", "unchecked", "react"}
    assert not {getattr(node, "attr", None) for node in ast.walk(TREES[module])} & pieces


def test_hedge_is_made_of_public_classes():
    import protocols
    from protocols import hedge

    bases = [each.__base__ for each in (hedge.Hedge, hedge.LossVectors, hedge.WeightedLoss)]
    assert [base.__name__ for base in bases if base.__name__ not in protocols.__all__] == []


def used_twice(places):
    """The names that stand in more than one of these pairs of a name and a module."""
    modules = defaultdict(list)
    for name, module in places:
        modules[name].append(module)
    return {name: sorted(found) for name, found in modules.items() if len(found) > 1}


def class_names(trees):
    """A private class counts under its name without the underscore."""
    for module, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                yield node.name.lstrip("_"), module


def test_no_file_name_is_used_twice():
    paths = [path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")]
    assert used_twice((path.name, path) for path in paths if path.name != "__init__.py") == {}


def test_no_class_name_is_used_twice_but_for_an_expert_and_a_reality():
    twice = used_twice(class_names(TREES))
    packages = {name: [each.split(".")[1] for each in found] for name, found in twice.items()}
    public = {"Markov": ["experts", "realities"], "Recorded": ["experts", "realities"]}
    assert packages == public, twice


def test_the_check_sees_a_private_twin_of_a_class():
    trees = {"a": ast.parse("class Row: ..."), "b": ast.parse("class _Row: ...\nclass Own: ...")}
    assert used_twice(class_names(trees)) == {"Row": ["a", "b"]}
