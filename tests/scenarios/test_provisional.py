"""Rows at the end that lack their outcomes, under a delay."""

import numpy as np
import pytest

from scenarios import combine
from scenarios.tables import rounds
from scenarios.tables.formats import delimited
from tests.helpers import noisy, write_table

ROWS = 17


def game(options):
    random = np.random.default_rng(0)
    if "classes" in options:
        return random.dirichlet(np.ones(3), (ROWS, 2)), random.integers(3, size=ROWS).astype(float)
    advice, outcomes = random.random((ROWS, 3)), random.random(ROWS)
    if "newcomers" in options:
        advice[:-3, 2] = np.nan
    return advice, outcomes if options.keys() & {"real", "range"} else outcomes.round()


def test_a_provisional_forecast_uses_no_outcome_that_is_still_delayed():
    assert combine([[0.2, 0.8]] * 4, [1, 1, 1, None], delay=3).forecasts[-1] == pytest.approx(0.5)


@pytest.mark.parametrize("compiled", [None, False])
@pytest.mark.parametrize(
    "options",
    [
        *({}, {"classes": 3}, {"range": (0, 1)}, {"real": True}, {"real": True, "blend": True}),
        *({"blend": True}, {"discount": 0.8}, {"newcomers": True}),
    ],
    ids=str,
)
def test_a_provisional_forecast_is_the_one_made_had_the_outcome_been_there(options, compiled):
    advice, outcomes = game(options)
    options = options | {"delay": 3, "compiled": compiled}
    whole = combine(advice, outcomes, **options).forecasts
    for known in (2, 8, 14):
        cut = combine(advice, np.where(np.arange(ROWS) < known, outcomes, np.nan), **options)
        # Later rows would have learnt the outcomes that are missing.
        assert cut.forecasts[: known + 4] == pytest.approx(whole[: known + 4], rel=1e-12)
        assert (len(cut.forecasts), cut.rounds, cut.summary()["outstanding"]) == (ROWS, known, 0)


def test_rows_beyond_the_delay_keep_what_was_learnt():
    forecasts = combine([[0.2, 0.8]] * 6, [1, 1] + [None] * 4, ["log"], delay=1).forecasts
    assert forecasts == pytest.approx([0.5, 0.5] + [(0.2**2 + 0.8**2) / (0.2 + 0.8)] * 4)


def test_a_streamed_file_gives_the_same_provisional_forecasts(here, monkeypatch):
    advice, outcomes = noisy(60, 2)
    whole = combine(advice, outcomes, delay=6).forecasts
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 400)
    monkeypatch.setattr(rounds, "STREAMED_FROM_CELLS", 1)
    for known in range(53, 60):
        table = write_table(
            here / "t.csv", advice, np.where(np.arange(60) < known, outcomes, np.nan)
        )
        assert combine(table, "y", delay=6).forecasts == pytest.approx(whole, rel=1e-12)
