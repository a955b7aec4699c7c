import errno
import os
from itertools import count

import pytest

from protocols import InputError
from scenarios import combine
from scenarios.storage.files import atomic, dumps, stamp
from scenarios.storage.output_folder import output

FILES = {"forecasts.csv", "report.html", "summary.json", "transcript.json"}
WITNESS = dumps(stamp("witness"))


def save(outcome):
    with output("out") as files:
        combine([[0.2, 0.6]], [outcome]).write_rounds(files)
        files.complete(f"page {outcome}", f"[{outcome}]")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failure_at_any_step_leaves_all_the_old_files(here, monkeypatch, step):
    save(0)
    (here / "out/witness.json").write_text(WITNESS)
    old, real = contents(here / "out"), getattr(os, step)
    for failing in range({"fsync": 4, "replace": 9}[step]):
        calls = count(-failing)

        def faulty(*arguments, calls=calls):
            if next(calls) == 0:
                raise OSError(errno.ENOSPC, "No space left on device")
            real(*arguments)

        monkeypatch.setattr(os, step, faulty)
        with pytest.raises(InputError, match="out: cannot be written: No space"):
            save(1)
        assert contents(here / "out") == old


def test_files_of_two_runs_never_stand_side_by_side(here, monkeypatch):
    save(0)
    old, real, ages = contents(here / "out"), os.replace, []

    def watched(*arguments):
        real(*arguments)
        now = contents(here / "out")
        ages.append({now[name] == old[name] for name in FILES & now.keys()})
        assert "summary.json" not in now or now.keys() >= FILES

    monkeypatch.setattr(os, "replace", watched)
    save(1)
    assert ages[-1] == {False}
    assert {True, False} not in ages


def test_a_folder_in_a_files_place_is_refused_and_kept(here):
    (here / "out/report.html").mkdir(parents=True)
    with pytest.raises(InputError, match=r"report\.html is a folder"):
        save(0)
    assert os.listdir("out") == ["report.html"]


@pytest.mark.parametrize(("witness", "kept"), [(WITNESS, set()), ("[1]", {"witness.json"})])
def test_what_earlier_runs_left_is_removed_and_the_users_files_are_not(here, witness, kept):
    users = {"notes.txt", ".notes.txt.0123abcd.tmp", ".report.html.mine.tmp"}
    (here / "out").mkdir()
    for name in [*users, ".witness.json.0123abcd.tmp", ".report.html.0123abcd.tmp"]:
        (here / "out" / name).touch()
    (here / "out/witness.json").write_text(witness)
    save(0)
    assert set(os.listdir("out")) == FILES | users | kept


def test_the_draft_of_a_run_that_is_alive_is_left(here):
    (here / "out").mkdir()
    with atomic("out/report.html") as file:
        save(0)
        file.write(b"slower")
    assert (here / "out/report.html").read_text() == "slower"


def test_the_draft_of_a_state_is_removed_by_the_next_run(here):
    (here / ".s.json.0123abcd.tmp").touch()
    combine([[0.2, 0.6]], [1], state="s.json")
    assert not list(here.glob(".*"))
