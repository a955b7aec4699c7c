"""The speed of `combine` with each option, on an ordinary table and on a huge one."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import best, cpu_time, faster, table, with_river, within
from scenarios import combine

TENNIS = Path(__file__).parents[2] / "shared" / "data" / "tennis.csv"
OPTIONS = {
    "log and square": {},
    "switching": {"switching": 0.01},
    "delay": {"delay": 3},
    "discount": {"discount": 0.99},
    "range": {"range": (0, 1)},
    "blends": {"blend": True},
    "three classes": {"classes": 3},
    "`--real`": {"real": True},
    "`--real --blend`": {"real": True, "blend": True},
    "`--loss all`": {"losses": ["all"]},
}
COLD = [case for case in OPTIONS if case not in ("`--real`", "`--loss all`")]
LARGE = [case for case in OPTIONS if case not in ("log and square", "delay", "`--real --blend`")]


def ordinary_table():
    """The tennis matches, or without them a table of their size."""
    if not TENNIS.exists():
        return table(10_087, 4)
    rows = np.loadtxt(TENNIS, delimiter=",", skiprows=1)
    return rows[:, 2:], rows[:, 1]


def class_table(rounds, count):
    """Four experts, scattered about the true probabilities of so many classes."""
    random = np.random.default_rng(0)
    truth = random.dirichlet(np.full(count, 3.0), rounds)
    advice = truth[:, None] * np.exp(0.1 * random.normal(size=(rounds, 4, count)))
    outcomes = (random.random((rounds, 1)) > truth.cumsum(axis=1)[:, :-1]).sum(axis=1)
    return advice / advice.sum(axis=2, keepdims=True), outcomes


def job_for(case, advice, outcomes):
    options = OPTIONS[case]
    data = class_table(len(outcomes), 3) if "classes" in options else (advice, outcomes)
    return lambda: combine(*data, **options).held


def first_call(case):
    """The time of a round in this process's first `combine`, and river's before and after it."""
    data = ordinary_table()
    peer = with_river(*data)
    times = []
    for job in peer, job_for(case, *data), peer:
        start = cpu_time()
        job()
        times.append((cpu_time() - start) / len(data[1]))
    return times[1], (times[0] + times[2]) / 2


def cold():
    """Each row is the median of three new processes, each with an empty compiler cache."""
    name = "tennis" if TENNIS.exists() else "4 × 10,087"
    for case in COLD:
        runs = []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as folder:
                command = [sys.executable, "-m", "benchmarks.tables", case]
                said = subprocess.check_output(
                    command, env=os.environ | {"NUMBA_CACHE_DIR": folder}
                )
            runs.append([float(each) for each in said.split()])
        ours, peer = sorted(runs, key=lambda times: times[0] / times[1])[1]
        within(f"{name}, cold, {case}", ours, peer, "river")


def large():
    data = table(1_000_000, 4)
    peer = with_river(*table(50_000, 4))
    for case in LARGE:
        ours, theirs = best(job_for(case, *data), peer, repeats=1)
        faster(f"4 × 1,000,000, {case}", ours / 1e6, theirs / 50_000, "river")


def classes():
    for compiled, rounds in (None, 500), (True, 10_000):
        jobs = [
            lambda data=data, compiled=compiled: combine(
                *data, classes=data[0].shape[2], compiled=compiled
            )
            for data in (class_table(rounds, 100), class_table(10 * rounds, 3))
        ]
        many, three = best(*jobs, repeats=2) / [rounds, 10 * rounds]
        how = "compiled" if compiled else "interpreted"
        within(f"100 classes, {how}", many, three, "three")


if __name__ == "__main__":
    print(*first_call(sys.argv[1]))
