import math

import numpy as np
import pytest

from scenarios import audit
from tests.helpers import write_table


def truth(rounds, seed):
    random = np.random.default_rng(seed)
    p = random.uniform(0.05, 0.95, rounds)
    return p, random.random(rounds) < p, random


def test_a_true_forecaster_is_rejected_no_more_often_than_alpha():
    p_values = []
    for seed in range(200):
        p, outcomes, random = truth(40, seed)
        rivals = np.clip(p + random.normal(0, 0.25, (2, 40)), 0.01, 0.99)
        p_values.append(audit(np.column_stack([p, *rivals]), outcomes, 0).p_value)
    for alpha in (0.05, 0.2, 0.5):
        assert (np.array(p_values) <= alpha).sum() <= 200 * alpha
    assert min(p_values) < 0.2  # Sceptic does bet


def test_an_overconfident_forecaster_is_rejected_with_no_rival():
    p, outcomes, _ = truth(1500, 0)
    result = audit((p**3 / (p**3 + (1 - p) ** 3))[:, None], outcomes, 0, alpha=0.01)
    assert (result.rejected, result.summary()["reason"]) == (True, "calibration")


def test_a_calibrated_but_blunt_forecaster_is_beaten_by_the_others(cli, here):
    p, outcomes, _ = truth(300, 0)
    write_table(here / "t.csv", np.column_stack([np.full(300, 0.5), p]), outcomes.astype(int))
    arguments = "audit", "t.csv", "--outcome", "y", "--json", "--forecast"
    summary = cli(*arguments, "a", "--loss", "log", "--out", "out", status=1)
    ratio = np.log(np.where(outcomes, p, 1 - p) / 0.5).sum()
    assert (summary["reason"], summary["log_capital"]["others"]) == ("others", pytest.approx(ratio))
    assert summary["p_value"] == pytest.approx(math.exp(-summary["log_evidence"]))
    assert cli(*arguments, "b")["rejected"] is False
    assert "choose from a, b" in cli(*arguments, "z", status=2)["error"]


def test_a_certainty_that_fails_is_infinite_evidence_and_gaps_are_passed_over():
    summary = audit([[np.nan, 0.5], [0, 0.5], [0.5, 0.5]], [1, 1, 0], 0).summary()
    assert (summary["log_evidence"], summary["p_value"], summary["rounds"]) == ("inf", 0, 2)
