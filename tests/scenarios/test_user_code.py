"""A verdict is about the code that the user named, as it is on disk now."""

import importlib
import json
import os
import py_compile
import shutil
import sys
from pathlib import Path

import pytest

from protocols import InputError
from scenarios import campaign, run
from scenarios.user_code.references import Code, target_of

GAME = """rounds = 5
protocol = { kind = "standard", loss = "log" }
learner = { kind = "python", target = "%s" }
experts = [{ kind = "constant", forecast = 0.9 }]
reality = { kind = "bernoulli", p = 1 }
"""
SWEEP = "sweep = { seed = [1] }\n"
MINE = "%s\nclass Mine:\n def predict(self, advice):\n  %s\n def update(*_): pass\n"
# The file that holds the forecast, the top of mine.py, and the body of `predict`.
LAYOUTS = {
    "neighbour": ("helper.py", "import helper", "return helper.P"),
    "deferred": ("helper.py", "", "from helper import P; return P"),
    "package": ("kit/__init__.py", "import kit", "return kit.P"),
    "submodule": ("kit/deep/part.py", "", "import kit.deep.part; return kit.deep.part.P"),
    "from package": ("kit/part.py", "from kit import part", "return part.P"),
    "relative": ("helper.py", "from . import helper", "return helper.P"),
    "shadowing": ("json.py", "import json", "return json.P"),
    "by name": ("helper.py", "import importlib", "return importlib.import_module('helper').P"),
    "own path": (
        "lib/helper.py",
        "import os, sys; sys.path.append(os.path.dirname(__file__) + '/lib')",
        "import helper; return helper.P",
    ),
}


def put(path, text):
    """Write a file whose size and time give no sign of an edit."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    os.utime(path, (1e9, 1e9))


def project(folder, forecast, layout="neighbour", more="", target="mine.py:Mine"):
    file, top, body = LAYOUTS[layout]
    put(f"{folder}/{file}", f"P = {forecast}")
    put(f"{folder}/mine.py", MINE % (top, body))
    put(f"{folder}/game.toml", GAME % target + more)


pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture
def held(here):
    """Resumes a campaign, and gives whether it held and how many cells it had to play."""

    def resumed(folder="A"):
        cells = Path(folder, "out/cells")
        for path in cells.glob("*.json"):
            os.utime(path, (0, 0))  # a cell that is played is written anew
        result = campaign(f"{folder}/game.toml", f"{folder}/out", workers=1, allow_code=True)
        assert not any(row["failure"] for row in result.rows)
        return result.held, sum(path.stat().st_mtime > 0 for path in cells.glob("*.json"))

    return resumed


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_folder_runs_its_own_files(cli, layout):
    project("A", 0.9, layout)
    project("B", 0.1, layout)
    checked = cli("check", "A", "B", "A", "--allow-code", "--json", status=1)
    assert [each["status"] for each in checked["scenarios"]] == [0, 1, 0]
    assert sys.modules["json"] is json


def test_players_of_two_folders_can_take_turns(here):
    project("A", 0.9, "deferred")
    project("B", 0.1, "deferred")
    first, second = (Code(here / name, True).load("mine.py:Mine")() for name in "AB")
    assert [each.predict(None) for each in (first, second, first)] == [0.9, 0.1, 0.9]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_edit_is_seen_by_the_same_process_despite_a_stale_pyc(here, layout):
    project("A", 0.9, layout)
    py_compile.compile(f"A/{LAYOUTS[layout][0]}")
    assert run("A/game.toml", allow_code=True).forecasts[0] == 0.9
    project("A", 0.1, layout)
    assert run("A/game.toml", allow_code=True).forecasts[0] == 0.1


def test_the_callers_module_is_shared_only_if_it_is_the_same_file_unedited(here, monkeypatch):
    project("A", 0.9)
    project("B", 0.1)
    monkeypatch.syspath_prepend(here / "A")
    monkeypatch.setitem(sys.modules, "helper", None)  # so that it is removed afterwards
    del sys.modules["helper"]
    importlib.import_module("helper").P = 0.8
    assert [run(f"{each}/game.toml", allow_code=True).forecasts[0] for each in "AB"] == [0.8, 0.1]
    project("A", 0.7)
    assert run("A/game.toml", allow_code=True).forecasts[0] == 0.7


def test_a_package_keeps_one_copy_of_each_module_however_it_is_imported(here):
    for folder in "AB":
        put(f"{folder}/kit/__init__.py", "from . import first")
        put(f"{folder}/kit/first.py", "from kit import second")
        put(f"{folder}/kit/second.py", "from . import first")
        put(f"{folder}/kit/late.py", f"FOLDER = {folder!r}")
        body = "from kit import late; return late.FOLDER, late is import_module('kit.late')"
        top = "import kit.second; from importlib import import_module; "
        put(f"{folder}/mine.py", MINE % (f"{top}assert kit.second.first is kit.first", body))
    models = [Code(here / folder, True).load("mine.py:Mine")() for folder in "AB"]
    assert [each.predict(None) for each in models * 2] == [("A", True), ("B", True)] * 2


def test_a_named_file_is_read_though_the_caller_has_imported_it(here, monkeypatch):
    put("imported.py", MINE % ("", "return 0.9"))
    put("game.toml", GAME % "imported.py:Mine")
    monkeypatch.syspath_prepend(here)
    importlib.import_module("imported")
    put("imported.py", MINE % ("", "return 0.1"))
    assert run("game.toml", allow_code=True).forecasts[0] == 0.1


@pytest.mark.parametrize("file", ["numpy.py", "players.py", "my-learner.v2.py"])
def test_a_file_may_have_any_name(here, file):
    put(file, MINE % ("import numpy; from players import Match", "return numpy.mean(advice)"))
    put("game.toml", GAME % f"{file}:Mine")
    assert run("game.toml", allow_code=True).forecasts[0] == 0.9


def test_a_neighbours_function_can_be_sent_to_another_process(here):
    put("A/helper.py", "def half(): return 0.5")
    top = "import helper, multiprocessing"
    body = "with multiprocessing.get_context('spawn').Pool(1) as pool: "
    put("A/mine.py", MINE % (top, f"{body}return pool.apply_async(helper.half).get(20)"))
    assert Code(here, True).load("A/mine.py:Mine")().predict(None) == 0.5


def test_a_pickle_of_a_neighbours_class_loads(here):
    put("helper.py", "class Model: p = 0.9")
    top = "import pickle, helper; Model = pickle.loads(b'chelper\\nModel\\n.')"
    put("mine.py", MINE % (top, "return Model is helper.Model"))
    assert Code(here, True).load("mine.py:Mine")().predict(None) is True


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_cell_is_played_again_when_an_imported_file_changes(held, layout):
    project("A", 0.9, layout, SWEEP)
    assert [held(), held()] == [(True, 1), (True, 0)]
    put("A/unused.py", "")
    assert held() == (True, 0)
    project("A", 0.1, layout, SWEEP)
    assert held() == (False, 1)


@pytest.mark.parametrize("installed", [False, True])
def test_a_cell_is_played_again_when_a_named_package_changes(held, here, monkeypatch, installed):
    name, root = ("installed_kit", "site-packages") if installed else ("own_kit", "src")
    put("A/game.toml", GAME % f"{name}.mine:Mine" + SWEEP)
    put(f"{root}/{name}/__init__.py", "")
    put(f"{root}/{name}/mine.py", MINE % (f"from {name}.part import P", "return P"))
    put(f"{root}/{name}/part.py", "P = 0.9")
    monkeypatch.syspath_prepend(here / root)
    assert [held(), held()] == [(True, 1), (True, 0)]
    assert target_of(Code(here, True).load(f"{name}.mine:Mine")) == f"{name}.mine:Mine"
    put(f"{root}/{name}/part.py", "P = 0.125")
    for module in [each for each in sys.modules if each.startswith("installed_kit")]:
        del sys.modules[module]  # a library is imported once by a process
    assert held() == (False, 1)


def test_a_copied_project_resumes_and_follows_its_own_files(held):
    project("A", 0.9, more=SWEEP)
    held()
    shutil.copytree("A", "B")
    assert held("B") == (True, 0)
    put("B/helper.py", "P = 0.1")
    assert held("B") == (False, 1)


def test_only_the_cells_that_use_an_edited_file_are_played_again(held):
    project("A", 0.9, more='sweep = { "learner.target" = ["mine.py:Mine", "other.py:Mine"] }')
    put("A/other.py", MINE % ("", "return 0.9"))
    assert held() == (True, 2)
    put("A/helper.py", "P = 0.1")
    assert held() == (False, 1)


def test_a_version_1_cell_that_ran_code_is_played_again(held):
    project("A", 0.9, more=SWEEP)
    held()
    (cell,) = Path("A/out/cells").glob("*.json")
    document = json.loads(cell.read_text())
    del document["code"]
    cell.write_text(json.dumps(document | {"version": 1}))
    assert held() == (True, 1)


def test_a_dask_worker_in_another_folder_runs_the_submitters_files_or_none(here, monkeypatch):
    distributed = pytest.importorskip("distributed")
    for side, forecast in [("worker", 0.9), ("submitter", 0.1)]:
        project(f"{side}/A", forecast, more=SWEEP)
        put(f"{side}/named.toml", GAME % "named:Mine" + SWEEP)
        put(f"{side}/named.py", MINE % ("", f"return {forecast}"))
    monkeypatch.chdir(here / "worker")
    monkeypatch.syspath_prepend(here / "worker")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        monkeypatch.chdir(here / "submitter")
        monkeypatch.syspath_prepend(here / "submitter")
        given = {"scheduler": cluster.scheduler_address, "allow_code": True}
        assert campaign("A/game.toml", "out", **given).rows[0]["verdict"] == "violated"
        with pytest.raises(InputError, match=r"module named .* not the same for a worker"):
            campaign("named.toml", "refused", **given)
    assert not list(Path("refused/cells").glob("*.json"))
