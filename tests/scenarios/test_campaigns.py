import csv
import os
import signal
import threading
import time

import pytest

from protocols import InputError
from scenarios import campaign
from scenarios.campaigns.cells import cells_of
from scenarios.scenario.scenario import Scenario, load
from scenarios.stressing.attack import Attack

SWEEP = """rounds = 20
protocol = {kind = "standard", loss = "square"}
stress = {experts = 2, steps = 500}

[sweep]
learner.kind = ["defensive", "mean"]
"stress.methods" = [["sweep"], ["beam", "evolve"]]
seed = {from = 1, to = 3}
"""


@pytest.fixture(scope="module")
def table_of_one_process(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    (folder / "s.toml").write_text(SWEEP)
    campaign(folder / "s.toml", folder, workers=1)
    return (folder / "results.csv").read_text()


@pytest.fixture
def expected(here, table_of_one_process):
    (here / "s.toml").write_text(SWEEP)
    return table_of_one_process


def test_processes_give_the_same_tidy_table(cli, here, expected):
    summary = cli("campaign", "s.toml", "--out", "out", "--workers", "2", "--json", status=1)
    assert (here / "out/results.csv").read_text() == expected
    rows = list(csv.DictReader(expected.splitlines()))
    assert [row["verdict"] for row in rows] == ["not-found"] * 6 + ["violated"] * 6
    assert [row["seed"] for row in rows[:4]] == ["1", "2", "3", "1"]
    cli("replay", here / "out" / summary["cells"][-1]["witness"], status=1)
    campaign("s.toml", "out", workers=1)  # which reads the saved cells back
    assert (here / "out/results.csv").read_text() == expected


ONE_ROUND_EACH = """rounds = 1
protocol = {kind = "standard", loss = "log"}
experts = [{kind = "constant", forecast = 0.3}, {kind = "constant", forecast = 0.6}]
reality = {kind = "bernoulli"}
learner = {kind = "python", target = "mine.py:Interrupted"}
sweep = {seed = {from = 1, to = 12}}
"""

INTERRUPTED = """
class Interrupted:
    def predict(self, advice):
        with open("played", "a") as file:
            file.write("x")
            if file.tell() == 5:
                raise KeyboardInterrupt
        return advice.mean()

    def update(self, advice, outcome):
        pass
"""


def test_an_interrupted_campaign_resumes(here):
    (here / "s.toml").write_text(ONE_ROUND_EACH)
    (here / "mine.py").write_text(INTERRUPTED)
    with pytest.raises(KeyboardInterrupt):
        campaign("s.toml", "out", workers=1, allow_code=True)
    next(here.glob("out/cells/*.json")).write_text("{")
    (here / "out/cells/.cell.json.0123abcd.tmp").write_text("{")
    campaign("s.toml", "out", workers=1, allow_code=True)
    assert not list(here.glob("out/cells/.*.tmp"))
    assert len((here / "played").read_text()) == 5 + 8 + 1
    campaign("s.toml", "whole", workers=1, allow_code=True)
    assert (here / "out/results.csv").read_text() == (here / "whole/results.csv").read_text()


def test_a_dask_cluster_gives_the_same_table_though_a_worker_is_killed(here, expected):
    distributed = pytest.importorskip("distributed")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        victim = cluster.workers[0].pid
        finished = []

        def kill():
            deadline = time.monotonic() + 60
            while not list(here.glob("out/cells/*.json")) and time.monotonic() < deadline:
                time.sleep(0.01)
            os.kill(victim, signal.SIGKILL)
            finished.append((here / "out/results.csv").exists())

        killer = threading.Thread(target=kill)
        killer.start()
        campaign("s.toml", "out", scheduler=cluster.scheduler_address)
        killer.join()
    assert finished == [False]
    assert (here / "out/results.csv").read_text() == expected


def test_cells_are_played_again_when_their_code_changes(here):
    (here / "s.toml").write_text(
        'rounds = 5\nprotocol = {kind = "standard", loss = "log"}\n'
        'experts = [{kind = "constant", forecast = 0.1}]\n'
        'reality = {kind = "bernoulli"}\nlearner = {kind = "python", target = "mine.py:Mine"}\n'
        'sweep = {"experts.1.forecast" = [0.3, 0.5]}'
    )
    for answer, verdict in [("advice[0]", "held"), ("2", "failed")]:
        (here / "mine.py").write_text(
            f"class Mine:\n def predict(s, advice): return {answer}\n def update(*a): pass"
        )
        frame = campaign("s.toml", "out", workers=1, allow_code=True).to_frame()
        assert frame["verdict"].to_list() == [verdict] * 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("to = 3", "to = 9999999999", "at most 100,000 cells"),
        ("learner.kind", "learner.knd", "did you mean 'kind'"),
        ("steps = 500", "seconds = 1", "needs `steps`"),
        ("{from = 1, to = 3}", "1", "list of values"),
        ("seed =", '"rounds.x" =', "no such place: `rounds` is a single value"),
        ("[sweep]", 'experts = [{}]\n[sweep]\n"experts.0.forecast" = [1]', "counted from 1 to 1"),
        ("[sweep]", 'experts = [{}]\n[sweep]\n"experts.forecast" = [1]', "as in `experts.1`"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(here, old, new, message):
    (here / "s.toml").write_text(SWEEP.replace(old, new))
    with pytest.raises(InputError, match=message):
        campaign("s.toml", "out")
    assert not (here / "out").exists()


def test_the_open_question_grows_the_number_of_losses():
    _, cells = cells_of(load("open-question").top)
    protocols = [Attack.of(Scenario(section)).target.protocol for _, section in cells]
    assert sorted({len(each.panel.criteria) for each in protocols}) == [1, 2, 3, 4, 6, 8]
