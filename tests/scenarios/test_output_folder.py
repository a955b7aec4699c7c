import errno
import os
from itertools import count
from pathlib import Path

import pytest

from protocols import InputError
from scenarios import combine

FILES = {"forecasts.csv", "report.html", "summary.json", "transcript.json"}
WITNESS = (Path(__file__).parent / "formats/v2/witness.json").read_text()


def save(run):
    """Each run differs in all four files. It scores no round, so its report draws nothing."""
    combine([[0.2, 0.3 + run / 10]], [None], experts=["a", f"run{run}"]).save("out")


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


@pytest.mark.parametrize(
    ("witness", "kept"), [(WITNESS, set()), ("[1]", {"witness.json"})], ids=["ours", "the user's"]
)
def test_what_earlier_runs_left_is_removed_and_the_users_files_are_not(here, witness, kept):
    users = {"notes.txt", ".notes.txt.0123abcd.tmp", ".report.html.mine.tmp"}
    (here / "out").mkdir()
    for name in [*users, ".witness.json.0123abcd.tmp", ".report.html.0123abcd.tmp"]:
        (here / "out" / name).touch()
    (here / "out/witness.json").write_text(witness)
    save(0)
    assert set(os.listdir("out")) == FILES | users | kept


def test_the_drafts_of_a_run_that_is_alive_are_left(here, monkeypatch):
    save(1)
    slower = contents(here / "out")
    real = os.fsync

    def overtaken(descriptor):
        monkeypatch.setattr(os, "fsync", real)
        save(0)
        assert {contents(here / "out")[name] == slower[name] for name in FILES} == {False}
        real(descriptor)

    monkeypatch.setattr(os, "fsync", overtaken)
    save(1)
    assert os.fsync is real
    assert contents(here / "out") == slower


def test_the_draft_of_a_state_is_removed_by_the_next_run(here):
    (here / ".s.json.0123abcd.tmp").touch()
    combine([[0.2, 0.6]], [1], state="s.json")
    assert not list(here.glob(".*"))
