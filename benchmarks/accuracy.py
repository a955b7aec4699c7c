"""Total square loss with and without blends: `make accuracy`."""

from pathlib import Path

import numpy as np
import polars as pl

from scenarios import combine
from scenarios.tables import Layout, read_table

DATA = Path(__file__).parents[2] / "shared" / "data"


def real():
    for name, outcome in ("tennis", "won"), ("mlb", "y"), ("rain_brussels", "rain"):
        yield name, pl.read_csv(DATA / f"{name}.csv").drop_nulls(), outcome
    for path in sorted(DATA.glob("football/*.csv")):
        books = "B365", "BW", "GB", "IW", "LB", "SB", "WH", "SJ", "VC"
        layout = Layout(outcome="FTR", experts=books, classes=("H", "D", "A"), odds="decimal")
        (chunk,) = read_table(path, layout).chunks()
        yield f"{path.stem}, home win", chunk.advice[..., 0], chunk.outcomes == 0


def simulated():
    random = np.random.default_rng(0)
    logits = random.normal(size=(5000, 5))
    for name, truth, said in [
        ("independent evidence", logits.sum(axis=1), logits),
        ("one true expert", logits[:, 0], logits),
        ("rare events, biased experts", logits[:, 0] - 4, logits[:, :1] - 3 + 0.5 * logits[:, 1:]),
    ]:
        yield (
            f"simulated: {name}",
            1 / (1 + np.exp(-said)),
            random.random(5000) < 1 / (1 + np.exp(-truth)),
        )


if __name__ == "__main__":
    print("| data | best expert | plain | ML-Poly alone | `--blend` |\n" + "| --- " * 5 + "|")
    for name, advice, outcomes in [*(real() if DATA.is_dir() else ()), *simulated()]:
        plain, blended = (
            combine(advice, outcomes, ["square"], blend=blend).guarantees for blend in (False, True)
        )
        total = max(each.learner_loss for each in plain)
        losses = (
            total - max(each.regret for each in plain),
            total,
            blended[-4].expert_loss,
            blended[-1].learner_loss,
        )
        print(f"| {name} | {' | '.join(f'{loss:.2f}' for loss in losses)} |", flush=True)
