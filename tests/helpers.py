import numpy as np

from players import Match
from players.learners import Defensive


def played(protocol, game, learner=None, **players):
    """The match after a list of (advice, outcome), and Learner's forecasts."""
    match, forecasts = Match(protocol, learner or Defensive(), **players), []
    for advice, outcome in game:
        forecasts.append(match.offer(advice))
        match.reveal(outcome)
    return match, np.array(forecasts)


def noisy(rounds, experts, seed=0, asleep=0.0):
    """Advice scattered about the true probabilities, and outcomes drawn from those."""
    random = np.random.default_rng(seed)
    truth = random.normal(size=(rounds, 1))
    advice = 1 / (1 + np.exp(-truth - 0.5 * random.normal(size=(rounds, experts))))
    advice[random.random(advice.shape) < asleep] = np.nan
    return advice, (random.random(rounds) < 1 / (1 + np.exp(-truth[:, 0]))).astype(int)


def figures(guarantees):
    names = "learner_loss", "expert_loss", "regret", "max_regret", "bound", "held"
    return np.array([[getattr(each, name) for name in names] for each in guarantees], dtype=float)


def write_table(path, advice, outcomes, names="abcdefgh", first=0):
    lines = [",".join(["day", "y", *names[: advice.shape[1]]])]
    for day, (row, outcome) in enumerate(zip(advice.tolist(), outcomes, strict=True), first + 100):
        lines.append(",".join("" if x != x else str(x) for x in [f"d{day}", outcome, *row]))
    path.write_text("\n".join(lines) + "\n")
    return path
