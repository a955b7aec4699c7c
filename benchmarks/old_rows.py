"""How often a state errs on files without times or ids: `python -m benchmarks.old_rows`."""

import copy
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl

from protocols import InputError
from scenarios.combining.old_rows.past_rows import PastRows
from scenarios.tables import Chunk, Layout, Table

DATA = Path(__file__).parents[2] / "shared" / "data"
FILES = 50
SIZES = 1, 5, 20
SEEDS = range(10, 14)


def simulated(random, rows):
    def with_outcomes(advice):
        return advice, random.random(rows) < advice.mean(axis=1)

    truth = random.random((rows, 1))
    near = np.clip(truth + random.normal(0, 0.05, (rows, 4)), 0, 1)
    wet = np.repeat(np.arange(rows) % 2, random.geometric(0.08, rows))[:rows, None]
    yield "0.3 or 0.7", with_outcomes(random.choice([0.3, 0.7], (rows, 2)))
    yield "tenths", with_outcomes(random.integers(1, 10, (rows, 2)) / 10)
    yield "tenths that agree", with_outcomes(near.round(1))
    yield "per cents", with_outcomes(near[:, :2].round(2))
    yield "thirds", with_outcomes(random.integers(4, size=(rows, 2)) / 3)
    yield "constant", with_outcomes(np.tile([0.2, 0.6], (rows, 1)))
    yield "dry spells", with_outcomes(wet * near[:, :2].round(1))
    yield "held for five rows", with_outcomes(np.repeat(near, 5, axis=0)[:rows])
    yield "weekly pattern", with_outcomes(np.resize(near[:7], (rows, 4)))


def real(random, rows):
    for name, outcome in [("tennis", "won"), ("mlb", "y"), ("rain_brussels", "rain")]:
        frame = pl.read_csv(DATA / f"{name}.csv", infer_schema_length=None)
        frame = frame.slice(random.integers(len(frame) - rows), rows)
        yield name, (frame.select(pl.col(pl.Float64)).to_numpy(), frame[outcome].to_numpy())


def table(advice, outcomes, start, stop, dated):
    rows = np.arange(start, stop)
    cells = [f"day {row}" if dated else "" for row in rows]
    chunk = Chunk(advice[rows], outcomes[rows] + 0.0, rows, None, None, lambda: cells)
    experts = tuple(map(str, range(advice.shape[1])))
    return Table("the file", experts, {}, len(rows), {}, lambda: iter([chunk]))


def send(history, sent, repeats=False):
    try:
        fresh = history.fresh(sent, Layout(), None, repeats)
        list(fresh.chunks)
    except InputError:
        return "refused"
    return "noted" if fresh.notes else "silent"


def tally(counts, data, size, dated):
    history = PastRows()
    for file in range(FILES):
        start, stop = file * size, (file + 1) * size
        if file % 10 == 5:
            for what, first, last in [("whole", 0, stop), (f"last {size}", start - size, start)]:
                counts[what][send(copy.deepcopy(history), table(*data, first, last, dated))] += 1
        new = table(*data, start, stop, dated)
        counts["new"][verdict := send(history, new)] += 1
        if verdict == "refused":
            send(history, new, repeats=True)


def main():
    columns = ["new", "whole", *(f"last {size}" for size in SIZES)]
    print("Refused / played with a note / played in silence\n\n| data | dates |", end="")
    print("".join(f" {each} |" for each in columns), "|" + " --- |" * 7, sep="\n")
    results = {}
    for seed in SEEDS:
        random, rows = np.random.default_rng(seed), FILES * max(SIZES)
        for name, data in [
            *simulated(random, rows),
            *(real(random, rows) if DATA.exists() else ()),
        ]:
            for dated in (False, True):
                counts = results.setdefault((name, dated), {each: Counter() for each in columns})
                for size in SIZES:
                    tally(counts, data, size, dated)
    for (name, dated), counts in results.items():
        cells = ("{refused} / {noted} / {silent}".format_map(each) for each in counts.values())
        print(f"| {name} | {'yes' if dated else 'no'} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
