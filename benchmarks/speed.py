"""Speed and memory, as ratios against peers in the same run: `make speed`.

To run only some groups, name them: cold, large, classes, batch, live, turns, default, start,
scaling or stream.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.tables import class_table, classes, cold, large
from benchmarks.timing import best, cpu_time, faster, report, table, with_numpy, with_river, within
from players import Match, experts, learners, realities
from protocols import Multiobjective
from scenarios import Forecaster, combine

COMMAND = [sys.executable, "-m", "scenarios.cli"]


def batch():
    """Each row stands for the worst of five runs."""
    data = table(1_000_000, 4)
    few = table(20_000, 4)
    jobs = lambda: combine(*data).held, with_river(*few), with_numpy(*few)
    runs = [best(*jobs, repeats=2) for _ in range(5)]
    ours, *peers = max(runs, key=lambda times: times[0] / min(times[1:]))
    name = "river" if peers[0] < peers[1] else "NumPy loop"
    faster("batch, 4 × 1,000,000", ours / 1e6, min(peers) / 20_000, name)
    for count, rounds in (100, 100_000), (10_000, 1000):
        data = table(rounds, count)
        jobs = lambda data=data: combine(*data).held, lambda data=data: np.exp(data[0])
        worst = max((best(*jobs) for _ in range(5)), key=lambda times: times[0] / times[1])
        within(f"batch, {count:,} × {rounds:,}", *worst / rounds, "`exp`")


def live():
    for count in 4, 100:
        advice, outcomes = table(10_000, count)
        rounds = list(zip(advice, outcomes.tolist(), strict=True))

        def job(count=count, rounds=rounds):
            forecaster = Forecaster(count, compiled=True)
            for row, outcome in rounds:
                forecaster.predict(row)
                forecaster.update(outcome)

        times = best(job, with_river(advice, outcomes)) / 10_000
        faster(f"live, {count} experts", *times, "river")


def turns():
    advice, outcomes = table(5000, 10)
    jobs = partial(_match, advice, outcomes, True), partial(_match, advice, outcomes, False)
    fast, general, peer = best(*jobs, with_numpy(advice, outcomes), repeats=3) / 5000
    within("turn by turn, 10 experts, compiled", fast, peer, "NumPy loop")
    within("turn by turn, 10 experts, general", general, peer, "NumPy loop")


def _match(advice, outcomes, compiled):
    count = advice.shape[1]
    players = experts.Recorded(advice, count), realities.Recorded(outcomes.tolist())
    match = Match(Multiobjective(count), learners.Defensive(), *players, compiled=compiled)
    return match.play(len(outcomes)).ledger.held


def _table(advice, outcomes, compiled, **options):
    return combine(advice, outcomes, compiled=compiled, **options).held


def _live(advice, outcomes, compiled, looks=False, late=False, **options):
    """It `looks` at the verdict after each round, or learns each outcome a round `late`."""
    forecaster = Forecaster(advice.shape[1], compiled=compiled, **options)
    for number, row in enumerate(advice):
        if not late:
            forecaster.predict(row)
            forecaster.update(outcomes[number])
        else:
            forecaster.predict(row, id=number)
            if number:
                forecaster.update(outcomes[number - 1], id=number - 1)
        if looks:
            assert forecaster.held
    return forecaster.held


def default():
    """The route that is chosen by default against `compiled=False`, with any compiling done."""
    asleep = table(300, 4)
    asleep[0][::2, :2] = np.nan
    for case, job, data, options in [
        ("table, 4 × 1", _table, table(1, 4), {}),
        ("table, 4 × 10", _table, table(10, 4), {}),
        ("table, 20 × 300", _table, table(300, 20), {}),
        ("table, 50 × 300", _table, table(300, 50), {}),
        ("table, 1,000 × 300", _table, table(300, 1000), {}),
        ("table, 10,000 × 100", _table, table(100, 10_000), {}),
        ("table, 10,000 × 1,000", _table, table(1000, 10_000), {}),
        ("table, 100 classes", _table, class_table(100, 100), {"classes": 100}),
        ("table, `--loss all`", _table, table(100, 4), {"losses": ["all"]}),
        ("table, sleep", _table, asleep, {}),
        ("live, 4 experts", _live, table(300, 4), {}),
        ("live, 50 experts", _live, table(300, 50), {}),
        ("live, `held` in every round", _live, table(300, 4), {"looks": True}),
        ("live, late outcomes", _live, table(300, 4), {"late": True}),
        ("live, late outcomes, log loss", _live, table(300, 4), {"late": True, "losses": ["log"]}),
        ("live, switching", _live, table(300, 4), {"switching": 0.01}),
        ("live, three classes", _live, class_table(300, 3), {"classes": 3}),
        ("live, `real`", _live, table(300, 4), {"real": True}),
        ("live, blends", _live, table(300, 4), {"blend": True}),
        ("match, 300 rounds", _match, table(300, 10), {}),
        ("match, 30,000 rounds", _match, table(30_000, 10), {}),
    ]:
        rounds = len(data[1])
        jobs = [partial(job, *data, compiled, **options) for compiled in (None, False)]
        times = best(*jobs, repeats=7 if rounds < 1000 else 1) / rounds
        within(f"by default, {case}", *times, "`compiled=False`")


def start():
    rain = ["combine", Path(__file__).parents[1] / "docs" / "rain.csv", "--outcome", "rain"]
    with tempfile.TemporaryDirectory() as folder:
        # An installed package has its bytecode, whatever this shell says.
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}

        def job(*command):
            return lambda: subprocess.run(command, capture_output=True, check=True, env=environment)

        for case, arguments, peer in [
            ("--help", ["--help"], "import numpy"),
            ("combine docs/rain.csv", rain, "import numpy, polars"),
        ]:
            times = best(job(*COMMAND, *arguments), job(sys.executable, "-c", peer))
            within(f"`evaluators {case}`", *times, f"`{peer}`", unit="ms")


def scaling():
    def job(rounds, count, sparse=False):
        data = table(rounds, count)
        names = [f"e{n}" for n in range(count)]
        relation = (
            [(name, ("log", "square")[n % 2]) for n, name in enumerate(names)] if sparse else None
        )
        return lambda: combine(*data, experts=names, relation=relation, compiled=True).held

    for case, whole, tenth in [
        ("rounds", job(1_000_000, 10), job(100_000, 10)),
        ("experts", job(2000, 10_000), job(2000, 1000)),
        ("edges of a sparse R", job(2000, 10_000, True), job(2000, 1000, True)),
    ]:
        within(f"ten times the {case}", *best(whole, tenth, repeats=3), "a tenth", unit="ms")


def stream():
    with tempfile.TemporaryDirectory() as folder:
        advice, outcomes = table(1_000_000, 10)
        frame = pl.DataFrame(advice.round(6)).with_columns(y=outcomes.astype(int))
        rows = pl.concat([frame.lazy()] * 10)
        for kind, sink in ("csv", rows.sink_csv), ("parquet", rows.sink_parquet):
            sink(path := Path(folder) / f"table.{kind}")
            for name, out in (kind, []), (f"{kind}, `--out`", ["--out", f"{folder}/out"]):
                began = cpu_time()
                peak = _peak_megabytes(*COMMAND, "combine", path, "--outcome", "y", *out)
                report(
                    f"10,000,000 × 10, {name}", f"{cpu_time() - began:.0f} s", "", f"{peak:.0f} MB"
                )


def _peak_megabytes(*command):
    # Started from a small process, since a child's peak counts what it was forked with.
    measure = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = int(subprocess.check_output([sys.executable, "-c", measure, *command]))
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


if __name__ == "__main__":
    print("| case | ours | peer | result |\n| --- | --- | --- | --- |")
    for case in (cold, large, classes, batch, live, turns, default, start, scaling, stream):
        if case.__name__ in sys.argv[1:] or not sys.argv[1:]:
            case()
