"""The tables, the peers and the clock of the speed benchmarks."""

import resource
import time

import numpy as np
from river import base, ensemble


def table(rounds, count, seed=0):
    """Equally good experts, scattered about the true probability, so that none drops out soon."""
    random = np.random.default_rng(seed)
    truth = random.normal(size=(rounds, 1))
    advice = 1 / (1 + np.exp(-truth - 0.2 * random.normal(size=(rounds, count))))
    return advice, (random.random(rounds) < 1 / (1 + np.exp(-truth[:, 0]))).astype(float)


def cpu_time():
    """Of this process and of its finished children."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def best(*jobs, repeats=7):
    """The least CPU time of each job. They take turns, so that they share the machine's moods."""
    times = np.zeros((repeats + 1, len(jobs)))
    for row in times:
        for at, job in enumerate(jobs):
            start = cpu_time()
            job()
            row[at] = cpu_time() - start
    return times[1:].min(axis=0)  # the first turn warms up


def report(case, ours, theirs, result):
    print(f"| {case} | {ours} | {theirs} | {result} |", flush=True)


def faster(case, ours, peer, name):
    times = f"{1e6 * ours:.3g} µs", f"{name}: {1e6 * peer:.3g} µs"
    report(case, *times, f"{peer / ours:.1f} × faster")


def within(case, ours, peer, name, unit="µs"):
    scale = {"µs": 1e6, "ms": 1e3}[unit]
    times = f"{scale * ours:.3g} {unit}", f"{name}: {scale * peer:.3g} {unit}"
    report(case, *times, f"{ours / peer:.1f} × the time")


class Column(base.Regressor):
    def __init__(self, index):
        self.index = index

    def predict_one(self, x):
        return x[self.index]

    def learn_one(self, x, y):
        pass


def with_river(advice, outcomes):
    rows = [dict(enumerate(row)) for row in advice.tolist()]
    outcomes = outcomes.tolist()

    def job():
        model = ensemble.EWARegressor(list(map(Column, range(advice.shape[1]))), learning_rate=2)
        for row, outcome in zip(rows, outcomes, strict=True):
            model.predict_one(row)
            model.learn_one(row, outcome)

    return job


def with_numpy(advice, outcomes):
    def job():
        logs = np.zeros(advice.shape[1])
        forecasts = []
        for row, outcome in zip(advice, outcomes.tolist(), strict=True):
            weights = np.exp(logs - logs.max())
            zero = weights @ np.exp(-2 * row**2)
            one = weights @ np.exp(-2 * (1 - row) ** 2)
            forecasts.append(0.5 + np.log(one / zero) / 4)
            logs -= 2 * (row - outcome) ** 2

    return job
