"""The accuracy of `combine --real` beside opera's MLpol: `python benchmarks/real.py`."""

from pathlib import Path

import numpy as np
import polars as pl

from protocols import as_loss
from protocols.spaces import REALS
from scenarios import combine

DATA = Path(__file__).parents[2] / "shared" / "data"
SCORES = {"square": "RMSE", "absolute": "MAE", "percentage": "MAPE, %", "pinball(0.9)": "pinball"}
ROUNDS = 400
SEEDS = range(100, 105)


def mlpol(advice, outcomes, loss):
    """ML-Poly on the gradient with opera's defaults. On the load data it gives opera's figures."""
    regret, squares = np.zeros((2, advice.shape[1]))
    largest = 1e-300
    forecasts = []
    for row, outcome in zip(advice, outcomes, strict=True):
        weights = np.maximum(regret, 0) / (squares + largest)
        forecasts.append(np.average(row, weights=weights) if weights.any() else row.mean())
        step = loss.slope(forecasts[-1], outcome) * (forecasts[-1] - row)
        regret += step
        squares += step**2
        largest = max(largest, *step**2)
    return np.array(forecasts)


def scores(advice, outcomes, name):
    """Of the best expert, MLpol, `--real` and `--real --blend`; then the last two results."""
    loss = as_loss(name).on_space(REALS)
    results = [combine(advice, outcomes, [name], real=True, blend=each) for each in (False, True)]
    said = [*advice.T, mlpol(advice, outcomes, loss), *(each.forecasts for each in results)]
    means = np.array([loss(each, outcomes).mean() for each in said])
    means = {"square": np.sqrt(means), "percentage": 100 * means}.get(name, means)
    return np.array([means[:-3].min(), *means[-3:]]), results


def made_up(random):
    """Series that cross zero, each with four experts of different noise and bias."""
    days = np.arange(ROUNDS)
    level = 30 * np.sin(days / 9) + random.normal(size=ROUNDS).cumsum()
    advice = level[:, None] + random.normal(size=(ROUNDS, 4)) * [2, 3, 4, 6] + [0, 1, -2, 3]
    outcomes = level + 3 * random.normal(size=ROUNDS)
    spikes = (random.random(ROUNDS) < 0.04) * random.exponential(150, ROUNDS)
    foreseen = spikes[:, None] * random.random((ROUNDS, 4))
    later = days > ROUNDS // 2
    lagged = np.column_stack([np.roll(level, 1), np.roll(level, 2), advice[:, 2:]])
    return {
        "steady": (advice, outcomes),
        "spikes that nobody foresees": (advice, outcomes + spikes),
        "spikes that most partly foresee": (
            advice + foreseen * [1.5, 1, 0.5, 0],
            outcomes + spikes,
        ),
        "spikes that one foresees": (advice + foreseen * [1.5, 0, 0, 0], outcomes + spikes),
        "half zeros": (np.maximum(advice, 0), np.maximum(outcomes, 0)),
        "a shift of level": (advice, np.where(later, outcomes + 15, outcomes)),
        "a change of leader": (np.where(later[:, None], advice[:, ::-1], advice), level),
        "experts who lag": (lagged[2:], outcomes[2:]),
        "one wild expert": (advice + foreseen * [0, 0, 0, 100], outcomes),
    }


def load_data():
    print("| data | score | best expert | MLpol | `--real` | `--blend` | bounds |")
    print("| --- " * 7 + "|")
    for name in "daily", "weekly":
        table = pl.read_csv(DATA / f"load_{name}.csv").drop("date", strict=False)
        advice = table.drop("load").to_numpy()
        outcomes = table["load"].to_numpy()
        for loss, score in SCORES.items():
            figures, results = scores(advice, outcomes, loss)
            bounds = [
                min(each.guarantees[: advice.shape[1]], key=lambda one: one.expert_loss).bound
                for each in results
            ]
            cells = [name, score, *(f"{x:.5g}" for x in figures), "{:.2g}, {:.2g}".format(*bounds)]
            print(f"| {' | '.join(cells)} |", flush=True)


def made_up_data():
    print("| series | RMSE, `--real` | RMSE, `--blend` | MAE, `--real` | MAE, `--blend` |")
    print("| --- " * 5 + "|")
    samples = [made_up(np.random.default_rng(seed)) for seed in SEEDS]
    for name in samples[0]:
        cells = [name]
        for loss in "square", "absolute":
            figures = np.array([scores(*sample[name], loss)[0] for sample in samples])
            ratios = np.exp(np.log(figures[:, 2:] / figures[:, 1:2]).mean(axis=0))
            cells += [f"{each:.3f}" for each in ratios]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    if DATA.is_dir():
        load_data()
    made_up_data()
