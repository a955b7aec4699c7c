"""Cells and columns that could pass for forecasts, and are none or mean something else."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from protocols import InputError
from scenarios import combine

LONG = {"long": ("place", "made", "due", "model", "predicted"), "real": True}
OUTCOME_ONLY = """place,made,due,model,predicted,y
north,NA,2025-01-04,NA,NA,17
north,2025-01-13,2025-01-18,a,21,22
north,2025-01-13,2025-01-18,b,25,22
south,,2025-01-11,,,19
north,2025-01-20,2025-01-25,a,23,24
north,2025-01-20,2025-01-25,b,26,24
"""


@pytest.mark.parametrize("options", [{}, {"time": "made"}, {"time": "made", "due": "due"}])
def test_an_event_that_nobody_forecast_is_no_round(read, options):
    table = read(OUTCOME_ONLY, **LONG, **options)
    assert (table.experts, table.advice) == (("a", "b"), [[21, 25], [23, 26]])
    assert "passed over 2 rows whose event nobody forecast, first in row 2" in table.notes


def test_a_row_without_a_forecaster_or_a_time_gives_its_event_the_outcome(read):
    text = "day,made,model,p,y\nb,NA,NA,NA,1\nb,2,x,0.6,\na,1,x,0.3,\na,,null,,0\n"
    table = read(text, long=("day", "model", "p"), time="made")
    assert (table.experts, table.advice, table.outcomes) == (("x",), [[0.3], [0.6]], [0, 1])


def test_a_forecaster_called_na_stays_an_expert(read):
    table = read("day,land,p,y\n1,NA,0.2,1\n1,ZA,0.4,1\n", long=("day", "land", "p"))
    assert table.experts == ("NA", "ZA")


def with_columns(names):
    columns = {name: [20.5 + at, 31.25 - at] for at, name in enumerate(names)}
    return pl.DataFrame(columns | {"y": [25.5, 27.5]})


@pytest.mark.parametrize(
    ("experts", "ends"),
    [
        (["ets", "naive"], ["ets-lo-90", "ets-hi-90", "ets-lo-99.5"]),
        (["AutoARIMA"], ["AutoARIMA-hi-80", "AutoARIMA-lo-80"]),
        (["yhat"], ["yhat_lower", "yhat_upper"]),
        (["Point Forecast"], ["Lo 80", "Hi 80", "Lo.95", "Hi.95"]),
        (["mean"], ["mean_ci_lower", "mean_ci_upper", "lower y", "upper y"]),
        (["fit", ".value"], ["lwr", "upr", ".conf_lo", ".conf_hi", "conf.low", "conf.high"]),
        (["pred"], ["lower_bound", "upper_bound", "LowerPI", "UpperPI", "pred_lo", "pred_hi"]),
        (["y_q0.50", "gpt"], ["y_q0.05", "y_q0.95", "gpt-q-10", "gpt-q-90"]),
        (["mean", "0.5"], ["0.1", "0.9"]),
        (["p50", "yhat1"], ["p10", "p90", "yhat1 2.5%", "yhat1 97.5%"]),
        (["low", "high", "gpt_low", "gpt_high", "lo", "hi", "lower_saxony", "slower"], []),
        (["a_q0.9", "b_q0.9", "ses0.1", "ses0.9", "0.2", "0.8"], []),
        ([f"p{number}" for number in range(1, 100)], []),
        (["lower", "upper"], []),
    ],
    ids=lambda names: " ".join(names[:2]),
)
def test_the_ends_of_intervals_are_left_out(read, experts, ends):
    frame = with_columns(experts + ends)
    table = read(frame, real=True)
    assert (list(table.experts), list(table.left)) == (experts, ends)
    assert all("an end of an interval" in why for why in table.left.values())
    assert list(read(frame, real=True, experts=(*experts, *ends)).experts) == experts + ends
    long = frame.with_row_index("day").unpivot(index=["day", "y"])
    table = read(long, real=True, long=("day", "variable", "value"))
    assert (list(table.experts), set(table.left)) == (experts, set(ends))


def test_a_state_that_took_the_ends_of_intervals_for_experts_goes_on(here):
    names = ["ets", "ets-lo-90", "ets-hi-90"]
    frame = with_columns(names).with_columns(day=pl.Series(["2025-01-06", "2025-01-07"]))
    # An earlier release saved it after the first row, with no experts named.
    (here / "s.json").write_bytes((Path(__file__).parent / "interval_ends_state.json").read_bytes())
    whole = combine(frame, "y", real=True, experts=names)
    assert combine(frame, "y", state="s.json").guarantees == whole.guarantees


SURVEY = """quarter,y,ann,bob,cy,dee
2021Q1,5.1,5.0,5.2,5.3,4.9
2021Q2,5.3,5.2,-999,-999.0,5.4
2021Q3,5.2,5.1,5.3,-99,5.0
2021Q4,-999,5.1,5.0,4.8,5.2
"""


def test_codes_for_missing_values_are_sleep_or_no_outcome(cli, here):
    (here / "t.csv").write_text(SURVEY)
    command = "combine", "t.csv", "--outcome", "y", "--real", "--json"
    assert "-999 in row 5, column 'y', was read as a number" in " ".join(cli(*command)["notes"])
    coded = cli(*command, "--missing=-999,-99")
    (here / "t.csv").write_text(re.sub(r"-99+(\.0)?", "", SURVEY))
    assert coded == cli(*command)


@pytest.mark.parametrize(
    ("cells", "codes"),
    [
        ("5.2 -999 -99 4.9", "-999,-99"),
        ("54000 -999 81000", "-999"),
        ("-3 12 9999", "9999"),
        ("-12 31 -99.9", "-99.9"),
        ("97 99 95", None),
        ("-800 -999 950", None),
        ("5.2 -998 9", None),
    ],
)
def test_a_number_of_nines_far_from_the_others_gets_a_warning(read, cells, codes):
    advice = [[float(cell)] for cell in cells.split()]
    from_text = read("y,a\n" + "".join(f"5,{cell}\n" for cell in cells.split()), real=True).notes
    from_arrays = " ".join(combine(advice, [5] * len(advice), real=True).notes)
    for notes in (from_text, from_arrays):
        assert re.findall(r"--missing=(\S+)", notes) == ([codes] if codes else [])


@pytest.mark.parametrize(
    ("options", "advice", "outcomes"),
    [
        ({}, [[0.2, -9], [0.3, 0.6], [-9, 0.5]], [1, 0, -9]),
        ({"real": True}, [[2, -9], [3, 6], [-9, 5]], [4, 7, -9]),
        ({"range": (0, 10)}, [[2, -9], [3, 6], [-9, 5]], [4, 7, -9]),
        ({"classes": 2}, [[[0.2, 0.8], [-9, -9]], [[0.3, 0.7], [0.6, 0.4]]], [1, -9]),
    ],
    ids=["binary", "real", "range", "classes"],
)
def test_arrays_take_codes_too(options, advice, outcomes):
    blank = [np.where(np.equal(each, -9), np.nan, each) for each in (advice, outcomes)]
    coded = combine(advice, outcomes, missing=[-9], **options)
    assert coded.forecasts.tolist() == combine(*blank, **options).forecasts.tolist()
    assert coded.rounds == len(outcomes) - 1


def test_codes_may_be_text_and_stand_among_odds_labels_and_a_second_file(read, tmp_path):
    table = read("y,a,b\nup,2.5,0\n.,ND,1.25\n", odds="decimal", positive="up", missing=". ,nd,0")
    assert (table.advice, table.outcomes) == ([[0.4, None], [None, 0.8]], [1, None])
    (tmp_path / "y.csv").write_text("y\n7\n-999\n")
    second = {"outcomes_file": str(tmp_path / "y.csv"), "real": True, "missing": -999}
    assert read("a\n3.5\n4.5\n", **second).outcomes == [7, None]


def test_a_code_among_probabilities_is_refused_with_the_remedy(read):
    with pytest.raises(InputError, match="give --missing=-999"):
        read("y,a\n1,0.2\n0,-999\n1,0.4\n")


def test_a_state_remembers_the_codes(here):
    combine([[5.0, 5.2]], [5.1], real=True, missing=[-999], state="s.json")
    assert combine([[5.3, -999]], [5.2], state="s.json").forecasts.tolist() == [5.3]


@pytest.mark.parametrize("space", [{"real": True}, {"range": (-3e6, 3e6)}], ids=["real", "range"])
@pytest.mark.parametrize(
    ("group", "point", "separator"),
    [
        *((",", ".", ","), (",", ".", ";"), (".", ",", ";"), (".", ",", "\t")),
        *((" ", ",", ";"), ("\u202f", ",", ","), ("\xa0", ".", ","), ("'", ".", ";")),
    ],
)
def test_grouped_digits_are_read_in_every_style(read, group, point, separator, space):
    rows = [[2310, 2298.25, -1234567], [2402, 980.5, 2431], [3001, 1002, 1234567.125]]
    marks = str.maketrans({",": group, ".": point})
    cells = [[f"{number:,}".translate(marks) for number in row] for row in rows]
    lines = [separator.join(f'"{cell}"' for cell in row) for row in [["y", "a", "b"], *cells]]
    frame = pl.DataFrame(cells, schema=["y", "a", "b"], orient="row")
    for source in ("\n".join(lines), frame):
        table = read(source, **space)
        assert (table.outcomes, table.advice) == ([r[0] for r in rows], [r[1:] for r in rows])


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("y;a\n1;2,310\n2;980.5\n", [2310, 980.5]),
        ("y;a\n1,5;2,310\n2,5;2,402\n", [2.31, 2.402]),
        ("y;a\n1,5;2.310\n2,5;2.402\n", [2310, 2402]),
        ("y;a\n1;12,34,567.5\n2;2,402\n", [1234567.5, 2402]),
        ('y,a,tags\n1,2.310,"1,2"\n2,2.402,"3,4"\n', [2.31, 2.402]),
    ],
)
def test_the_other_quantities_show_what_a_lone_mark_means(read, text, advice):
    assert read(text, real=True, experts=("a",)).advice == [[each] for each in advice]


def test_a_number_in_a_frame_has_no_marks_to_misread(read):
    frame = pl.DataFrame({"y": ["2.310,5", "2.402"], "a": [2.315, 2.425]})
    table = read(frame, real=True)
    assert (table.outcomes, table.advice) == ([2310.5, 2402], [[2.315], [2.425]])


def test_a_column_in_the_thousands_is_detected_within_a_range(read):
    assert read("y;a\n2300.5;2,310\n2400;2,450\n", range=(2000, 3000)).advice == [[2310], [2450]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('y,a\n"2,310","2,298"\n"2,402",980\n', "'2,310' may be thousands .* no other cell shows"),
        ("y;a\n2,310.5;2,298\n2,402.1;98,5\n", "'2,298' may be thousands .* both ways"),
    ],
)
def test_a_table_that_could_mean_either_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, real=True)


def test_a_state_that_played_events_which_nobody_forecast_goes_on(here):
    (here / "s.json").write_bytes((Path(__file__).parent / "empty_event_state.json").read_bytes())
    rows = "e,m,p,y\n1,a,0.2,1\n1,b,0.3,1\n2,,,0\n3,a,0.25,1\n3,b,0.35,1\n"
    for event in (4, 5):
        rows += f"{event},a,0.2{event},0\n{event},b,0.3{event},0\n"
        (here / "t.csv").write_text(rows)
        assert combine("t.csv", state="s.json").rounds == event
