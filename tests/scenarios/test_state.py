import math
import os
import signal
import subprocess
import sys
import time

import numpy as np
import polars as pl
import pytest

from protocols import InputError
from scenarios import Forecaster, combine
from tests.helpers import figures, noisy, write_table

ADVICE, OUTCOMES = noisy(60, 3, asleep=0.1)
COMBINE = "combine", "t.csv", "--outcome", "y", "--json"


def piece(here, start, stop, advice=ADVICE):
    write_table(here / "t.csv", advice[start:stop], OUTCOMES[start:stop], first=start)


@pytest.mark.parametrize(
    "options",
    ["", "--blend --priors 1,2,3", "--switching 0.05 --loss spherical", "--newcomers --blend"],
)
@pytest.mark.usefixtures("undrawn")
def test_a_run_in_pieces_equals_the_single_run(cli, here, options):
    advice = ADVICE.copy()
    if "newcomers" in options:
        advice[:25, 2] = np.nan
    piece(here, 0, 60, advice)
    single = cli(*COMBINE, *options.split())
    for start, stop in [(0, 17), (17, 18), (18, 60)]:
        piece(here, start, stop, advice)
        last = cli(
            *COMBINE,
            "--state",
            "s.json",
            *options.split() * (start != 17),
            *["--out", "out"] * (stop == 60),
        )
    assert (last["rounds"], last["guarantees"]) == (60, single["guarantees"])
    assert cli("replay", "out/transcript.json", "--json")["guarantees"] == single["guarantees"]
    assert pl.read_csv("out/forecasts.csv")["round"].to_list() == list(range(19, 61))
    assert "plain mean" in (here / "out/report.html").read_text()


def test_pieces_may_take_different_paths(here):
    single = combine(ADVICE, OUTCOMES)
    for start, compiled in [(0, True), (20, False), (40, True)]:
        last = combine(
            ADVICE[start : start + 20],
            OUTCOMES[start : start + 20],
            state="s.json",
            compiled=compiled,
        )
    np.testing.assert_allclose(figures(last.guarantees), figures(single.guarantees), atol=1e-12)


def test_columns_may_come_in_another_order_and_a_provisional_row_may_come_again(cli, here):
    piece(here, 0, 60)
    single = cli(*COMBINE)
    write_table(here / "t.csv", ADVICE[:31], [*OUTCOMES[:30], ""])
    cli(*COMBINE, "--state", "s.json")
    write_table(here / "t.csv", ADVICE[30:, ::-1], OUTCOMES[30:], "CBA", first=30)
    assert cli(*COMBINE, "--state", "s.json")["guarantees"] == single["guarantees"]


@pytest.fixture
def refused(cli, here):
    """After two pieces: checks that a call is refused, for the reason, and changes nothing."""
    for start in (0, 20):
        piece(here, start, start + 20)
        cli(*COMBINE, "--state", "s.json")
    piece(here, 40, 60)

    def check(reason, *options):
        before = (here / "s.json").read_bytes()
        assert (
            reason
            in cli(*COMBINE, "--state", "s.json", "--out", "out", *options, status=2)["error"]
        )
        assert (here / "s.json").read_bytes() == before
        assert not (here / "out").exists()

    return check


@pytest.mark.parametrize(("start", "stop"), [(20, 40), (0, 20), (0, 60), (39, 60), (30, 31)])
def test_rows_fed_twice_are_refused(refused, here, start, stop):
    piece(here, start, stop)
    refused("already been given these rows")


def test_old_rows_further_down_a_file_are_refused(refused, here):
    new = (here / "t.csv").read_text()
    piece(here, 20, 40)
    (here / "t.csv").write_text(new + (here / "t.csv").read_text().split("\n", 1)[1])
    refused("row 22: the state has already been given")


def test_coarse_rows_that_repeat_by_chance_are_not_refused(here):
    advice = np.random.default_rng(0).choice([0.3, 0.7], (200, 2))
    outcomes = np.random.default_rng(1).integers(2, size=200)
    for start in range(0, 200, 20):
        last = combine(advice[start : start + 20], outcomes[start : start + 20], state="s.json")
    assert last.rounds == 200
    with pytest.raises(InputError, match="--repeats"):
        combine(advice[180:], outcomes[180:], state="s.json")
    assert combine(advice[180:], outcomes[180:], state="s.json", repeats=True).rounds == 220


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ("--loss log", "losses ['log', 'square'], not ['log']"),
        ("--priors 1,2,3", "other priors"),
        ("--eta 1,1", "etas"),
        ("--blend", "no blends"),
        ("--switching 0.1", "switching"),
        ("--positive 0", "positive"),
        ("--experts a,b", "the state's experts are a, b, c"),
    ],
)
def test_changed_settings_are_refused(refused, options, reason):
    refused(reason, *options.split())


def test_a_new_or_a_missing_column_is_refused(refused, here):
    write_table(here / "t.csv", np.tile([0.2, 0.3, 0.4, 0.5], (2, 1)), [0, 1])
    refused("--newcomers")
    write_table(here / "t.csv", np.tile([0.2, 0.3], (2, 1)), [0, 1])
    refused("'c'")


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: text.replace('"next_round": 41', '"next_round": 42'), "checksum"),
        (lambda text: text.replace('"version": 3', '"version": 4'), "newer"),
        (lambda text: text.replace('"version": 3', '"version": "3"'), "must be a whole number"),
        (lambda text: "[]", "not a state file"),
    ],
)
def test_a_damaged_or_newer_state_is_refused(refused, here, change, reason):
    (here / "s.json").write_text(change((here / "s.json").read_text()))
    refused(reason)


def test_a_second_writer_is_refused(refused):
    class Advice:
        """It is read while the first run holds the state."""

        def __array__(self, dtype=None, copy=None):
            refused("another run is using it")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        combine(Advice(), OUTCOMES, state="s.json")


def test_a_bad_row_leaves_the_state_as_it_was(refused, here):
    (here / "t.csv").write_text((here / "t.csv").read_text() + "d999,1,0.5,1.2,0.5\n")
    refused("1.2")


def test_a_forecaster_does_not_undo_another_ones_save(here):
    Forecaster(2).save("s.json")
    first, second = Forecaster.load("s.json"), Forecaster.load("s.json")
    first.predict([0.2, 0.4])
    first.save("s.json")
    with pytest.raises(InputError, match="another writer"):
        second.save("s.json")


@pytest.mark.parametrize("compiled", [False, True])
def test_a_forecaster_is_saved_with_its_waiting_forecasts(here, compiled):
    def loss(p, y):
        return 3 * (p - y) ** 2

    losses = ["log", "square" if compiled else loss]
    kept, saved = (Forecaster(3, losses, compiled=compiled) for _ in range(2))
    for round, (advice, outcome) in enumerate(zip(ADVICE[:12], OUTCOMES, strict=False)):
        id = round if round in (4, 5) else None
        assert saved.predict(advice, id) == pytest.approx(kept.predict(advice, id), abs=1e-14)
        saved.save("s.json")
        saved = Forecaster.load("s.json", losses, compiled=compiled)
        for each in (kept, saved):
            if round == 7:
                each.update(1, 5)
            if id is None:
                each.update(outcome)
    assert saved.outstanding == (4,)
    np.testing.assert_allclose(figures(saved.guarantees), figures(kept.guarantees), atol=1e-13)
    if not compiled:
        with pytest.raises(InputError, match="your own losses"):
            Forecaster.load("s.json")


@pytest.mark.usefixtures("undrawn")
def test_late_outcomes_arrive_by_id_in_later_files(cli, here):
    def day(text, status=0):
        (here / "t.csv").write_text(text)
        return cli(
            *COMBINE,
            "--loss",
            "log",
            "--id",
            "match",
            "--state",
            "s.json",
            "--out",
            "out",
            status=status,
        )

    assert day("match,y,a,b\nm1,,0.2,0.6\nm2,,0.2,0.6\nm3,1,0.2,0.6\n")["outstanding"] == 2
    assert "not the one given before" in day("match,y,a,b\nm1,1,0.9,0.6\n", 2)["error"]
    assert day("match,y\nm2,0\n")["rounds"] == 2
    summary = day("match,y,a,b\nm1,1,0.2,0.6\n")
    first = summary["guarantees"][0]
    assert (first["learner_loss"], first["bound"]) == pytest.approx(
        (-math.log(0.4 * 0.6 * 0.4), 3 * math.log(2))
    )
    assert cli("replay", "out/transcript.json", "--json")["guarantees"] == summary["guarantees"]
    assert day("match,y,a,b\nm3,1,0.2,0.6\n")["guarantees"] == summary["guarantees"]
    assert "already been given 'm3'" in day("match,y,a,b\nm3,0,0.2,0.6\n", 2)["error"]
    assert "not outstanding" in day("match,y\nm9,0\n", 2)["error"]


def test_a_kill_at_any_step_of_a_save_leaves_the_old_state_or_the_new(here):
    combine(ADVICE[:20], OUTCOMES[:20], state="s.json")
    script = """
import os, sys, scenarios
live = scenarios.Forecaster.load("s.json")
live.predict([0.1, 0.2, 0.3]); live.update(1)
real = getattr(os, sys.argv[1])
setattr(os, sys.argv[1], lambda *a: (sys.argv[2] == "after" and real(*a), os._exit(9)))
live.save("s.json")
"""
    for step, rounds in [("chmod before", 20), ("replace before", 20), ("replace after", 21)]:
        assert subprocess.run([sys.executable, "-c", script, *step.split()]).returncode == 9
        assert Forecaster.load("s.json").rounds == rounds
    Forecaster.load("s.json").save("s.json")  # the dead writer's lock is gone


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_leaves_no_file_behind(here):
    (here / "long.toml").write_text(
        'rounds = 99999999\nprotocol = {kind = "evaluators"}\n'
        'experts = [{kind = "laplace"}]\nreality = {kind = "bernoulli"}\n'
    )
    command = [sys.executable, "-m", "scenarios.cli", "run", "long.toml", "--out", "out"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while len(list(here.glob("out/.*.tmp"))) < 2 and process.poll() is None:
            time.sleep(0.05)
        time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read()) == (130, b"Interrupted.\n")
    assert not (here / "out").exists()


@pytest.mark.parametrize("options", [{"classes": ["H", "D", "A"]}, {"range": (-5, 5)}])
def test_classes_and_ranges_continue_from_a_state(here, options):
    random = np.random.default_rng(0)
    if "classes" in options:
        advice, outcomes = random.dirichlet([2, 2, 2], (12, 2)), random.choice(list("HDA"), 12)
    else:
        advice, outcomes = random.uniform(-5, 5, (12, 2)), random.uniform(-5, 5, 12)
    combine(advice[:5], outcomes[:5], state="s.json", blend=True, **options)
    last = combine(advice[5:], outcomes[5:], state="s.json")
    assert last.guarantees == combine(advice, outcomes, blend=True, **options).guarantees
