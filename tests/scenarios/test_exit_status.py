"""Exit status 1 means a violation and nothing else."""

import io
import os
import sys
from pathlib import Path

import pytest
import typer

from scenarios import combine
from scenarios.cli import main

GAME = """rounds = 3
protocol = { kind = "standard", loss = %s }
learner = { kind = "python", target = "mine.py:Mine" }
experts = [{ kind = "python", target = "mine.py:Own" }]
reality = { kind = "bernoulli", p = 1 }
"""
MINE = """import sys, typer, protocols
def at(place):
    if place == %r: %s
at("import")
def loss(forecast, outcome):
    at("loss")
    return (forecast - outcome) ** 2
class Own(protocols.Expert):
    def __init__(self): at("init")
    def advise(self, round): return 0.5
class Mine:
    def predict(self, advice):
        return at("predict") or advice[0]
    def update(*_): pass
"""
needs_full_disk = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")


def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    return open(writing, "w")


def full_disk():
    return open("/dev/full", "w", buffering=1)


@pytest.fixture
def status(here, monkeypatch):
    """The status of the whole command line, with some standard streams replaced."""

    def of(*arguments, **streams):
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as exit:
            patch.setattr(sys, "argv", ["evaluators", *arguments])
            for name in ("stdout", "stderr"):
                patch.setattr(sys, name, streams.get(name, io.StringIO()))
            main()
        for stream in filter(None, streams.values()):
            stream.close()  # as Python does at exit; it raises if anything is left to write
        return exit.value.code

    return of


@pytest.mark.parametrize("command", ["run standard", "run standard --json", "list", "--help"])
@pytest.mark.parametrize(
    ("stream", "expected"), [(closed_pipe, 141), pytest.param(full_disk, 2, marks=needs_full_disk)]
)
def test_output_that_cannot_be_written_is_no_violation(status, command, stream, expected):
    assert status(*command.split(), stdout=stream()) == expected


@pytest.mark.parametrize(
    "stream", [closed_pipe, lambda: None, pytest.param(full_disk, marks=needs_full_disk)]
)
def test_a_broken_standard_error_changes_no_status(status, stream):
    Path("game.toml").write_text(GAME % '"square"')
    Path("mine.py").write_text(MINE % ("predict", "print('thinking', flush=True)"))
    assert status("run", "game.toml", "--allow-code", stderr=stream()) == 0
    assert status("run", "missing.toml", stderr=stream()) == 2
    assert status("run", stderr=stream()) == 2


def test_a_violation_still_exits_1(status):
    Path("game.toml").write_text(GAME % '"log"')
    Path("mine.py").write_text(MINE % ("predict", "return 0.01"))
    assert status("run", "game.toml", "--allow-code") == 1


@pytest.mark.parametrize("place", ["import", "init", "loss", "predict"])
@pytest.mark.parametrize("deed", ["sys.exit(1)", "raise typer.Abort", "raise GeneratorExit"])
def test_nothing_that_a_users_code_raises_exits_1(status, place, deed):
    Path("game.toml").write_text(GAME % '{ kind = "function", function = "mine.py:loss" }')
    Path("mine.py").write_text(MINE % (place, deed))
    assert status("run", "game.toml", "--allow-code") in (2, 3)


def test_a_fault_of_the_program_has_a_status_of_its_own(cli, monkeypatch):
    monkeypatch.setattr("tomllib.loads", lambda *_: 1 / 0)
    assert "ZeroDivisionError" in cli("run", "standard", "--json", status=4)["error"]


def test_clicks_abort_is_an_interruption(status, monkeypatch):
    def abort(*_):
        raise typer.Abort

    monkeypatch.setattr(typer, "echo", abort)
    assert status("--version") == 130


def test_an_error_keeps_its_line_breaks_and_escapes_other_controls(cli):
    said = cli("replay", "first\nsecond\x1b[2J\r", status=2)
    assert said.startswith("error: first\n  second\\x1b[2J\\r: ")
    assert said.count("\n") == 2


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_result_prints_in_a_narrow_encoding(monkeypatch, encoding):
    result = combine([[0.0, 0.5]], [1], ["log"], experts=["李", "b"])
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    print(result, flush=True)
    assert b"-inf" in sys.stdout.buffer.getvalue()
    assert b"\\u674e" in sys.stdout.buffer.getvalue()
