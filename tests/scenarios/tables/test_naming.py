"""The ways in which Python users name columns and give outcomes."""

import math

import pandas as pd
import polars as pl
import pytest

from protocols import InputError
from scenarios import combine

FORECASTS = {"mH": [0.7] * 3, "mD": [0.2] * 3, "mA": [0.1] * 3}
CLASSES = ["H", "D", "A"]


def log_loss(advice, outcomes, **options):
    return combine(advice, outcomes, ["log"], **options).guarantees[0].learner_loss


@pytest.mark.parametrize("names", [["h", "d", "a"], ["A", "D", "H"], ["y_A", "y_H", "y_D"]])
def test_a_list_of_outcome_columns_is_matched_to_the_classes_by_name(names):
    frame = pl.DataFrame(FORECASTS | {name: [int(name[-1] in "aA")] * 3 for name in names})
    assert log_loss(frame, names, classes=CLASSES) == pytest.approx(-3 * math.log(0.1))


def test_outcomes_that_also_name_columns_of_forecasts_stay_outcomes():
    frame = pl.DataFrame({name[1]: cells for name, cells in FORECASTS.items()})
    assert log_loss(frame, CLASSES, classes=CLASSES) == pytest.approx(-math.log(0.014))


def test_dummies_are_outcomes():
    frame = pd.DataFrame({"mH": [0.7, 0.6], "mA": [0.3, 0.4]})
    dummies = pd.get_dummies(pd.Series(["H", "A"]))
    assert log_loss(frame, dummies, classes=["H", "A"]) == pytest.approx(-math.log(0.7 * 0.4))
    with pytest.raises(InputError, match="round 2: mark one"):
        log_loss(frame, [[1, 0], [1, 1]], classes=["H", "A"])


def test_a_whole_number_names_a_pandas_column():
    assert log_loss(pd.DataFrame([[0.2, 1], [0.4, 0]]), 1) == pytest.approx(-math.log(0.12))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("outcomes", ["y", [1]])
def test_a_lazy_frame_is_read_without_a_warning(outcomes):
    frame = pl.LazyFrame({"a": [0.2]} | ({"y": [1]} if outcomes == "y" else {}))
    assert log_loss(frame, outcomes) == pytest.approx(-math.log(0.2))


def test_weekly_periods_are_times(read):
    weeks = pd.PeriodIndex(["2024-01-10", "2024-01-03"], freq="W")
    assert read(pd.DataFrame({"w": weeks, "a": [0.2, 0.3], "y": 1}), time="w").lines == [2, 1]


def test_several_columns_of_times_are_refused_with_a_remedy(saved):
    with pytest.raises(InputError, match="--time takes one column; make one"):
        combine(saved("s,w,a,y\n2024,1,.3,1\n"), "y", time=["s", "w"])


def test_dates_are_no_fractional_odds(read):
    assert read("date,a,y\n1/5,5/2,1\n1/6,3/1,0\n", odds="fractional").experts == ("a",)
