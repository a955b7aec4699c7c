"""Space, events and experts that take more than one column, or one file, to describe."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from protocols import InputError
from scenarios import combine, run

HDA = ("H", "D", "A")
ADVICE = [[0.2, 0.6], [0.3, 0.9], [0.7, 0.4]]


@pytest.fixture
def second(tmp_path):
    def write(text):
        (tmp_path / "o.csv").write_text(text)
        return str(tmp_path / "o.csv")

    return write


def test_void_rows_are_passed_over_unread_and_counted(read, streamed):
    text = "y,a\n" + '1,0.25\n"0,5",0.5\nOff,0.5\n,0.5\n0,0.75\n' * 40 + "off,x\n"
    with pytest.raises(InputError, match=r"row 3, .*--void"):
        read(text)
    got = read(text, void=("0.5", "off", "NA"))
    assert (got.outcomes, got.advice) == ([1, 0] * 40, [[0.25], [0.75]] * 40)
    assert "passed over 121 rows" in got.notes


def test_void_goes_with_every_kind_of_outcome(read):
    assert read("y,a\nT,0.5\nW,0.5\nL,0.5\n", positive="W", void="T").outcomes == [1, 0]
    assert read("y,a\n-999,2.5\n3,2.5\n", range=(0, 9), void=-999).outcomes == [3]
    assert read("i,y,a\nx,T,0.5\nz,1,0.5\n", id="i", void="T").table.voided == ("x",)
    got = read("e,w,p,y\n1,a,0.1,\n1,b,0.2,T\n2,b,0.3,1\n", long=("e", "w", "p"), void="T")
    assert (got.advice, got.table.voided) == ([[None, 0.3]], ("1",))
    with pytest.raises(InputError, match="every outcome is void"):
        read("y,a\nT,0.5\n", void="T")


def test_a_constant_outcome_comes_with_a_warning(read):
    options = {"outcome": None, "classes": ("W", "L"), "odds": "decimal"}
    got = read("Winner,xW,xL\nRed,1.25,5\n", constant_outcome="L", **options)
    assert (got.outcomes, got.advice, "--blend" in got.notes) == ([1], [[[0.8, 0.2]]], True)
    with pytest.raises(InputError, match="--constant-outcome 'X' is none of"):
        read("Winner,xW,xL\nRed,1.25,5\n", constant_outcome="X", **options)


@pytest.mark.parametrize("classes", [("1", "tie", "2"), ("p1", "ptie", "p2")])
def test_the_outcome_may_have_a_column_for_each_class(read, classes):
    text = "p1,o1,ptie,otie,p2,o2\n.5,0,.25,0,.25,1\n.25,0,.5,1,.25,0\n"
    options = {"outcome": "o1,otie,o2", "classes": classes}
    got = read(text + ".25,,.25,,.5,\n", **options)
    assert (got.outcomes, got.advice[1]) == ([2, 1, None], [[0.25, 0.5, 0.25]])
    assert "give --classes" in read(text, outcome="o1").notes
    for row, ones in ((".5,1,.25,1,.25,0\n", 2), (".5,0,.25,0,.25,0\n", 0)):
        with pytest.raises(InputError, match=f"row 4, .* {ones} of the outcome's columns"):
            read(text + row, **options)
    assert read(text + ".5,0,.25,0,.25,0\n", **options, void="0").outcomes == [2, 1]


def test_several_columns_make_an_event_or_an_id(read):
    text = 'r,d,w,p,y\n"a,b",c,m,0.1,1\na,"b,c",m,0.2,0\n"a,b",c,n,0.3,1\n'
    got = read(text, long=("r", "d", "w", "p"))
    assert (got.labels, got.advice) == (['"a,b",c', 'a,"b,c"'], [[0.1, 0.3], [0.2, None]])
    assert read("r,d,y,a\nn,1,,0.5\nn,2,1,0.5\n", id=("r", "d")).labels == ["n,1", "n,2"]
    assert read('"r,d",y,a\nn,1,0.5\n', id="r,d").labels == ["n"]
    with pytest.raises(InputError, match=r"also the id of row 2; .* --id .* --one-per"):
        read(text, id="r,d")


def test_one_row_of_each_event_is_kept_in_playing_order(read):
    text = "e,t,y,a\nx,3,1,0.3\nz,2,0,0.2\nx,1,,0.1\nz,4,0,0.4\n"
    first, last = (read(text, one_per="e", time="t", keep=keep) for keep in (None, "last"))
    assert (first.advice, first.outcomes) == ([[0.1], [0.2]], [1, 0])
    assert (last.advice, last.outcomes) == ([[0.3], [0.4]], [1, 0])
    with pytest.raises(InputError, match=r"row 6, .* differs from row 2"):
        read(text + "x,5,0,0.5\n", one_per="e")


@pytest.mark.parametrize(
    ("outcomes", "options"),
    [
        ("y\n1\n0\n0\n", {}),
        ("won\n1\n0\n0\n", {"outcome": None}),
        ("d;r;y\n1;s;0\n2;n;0\n9;n;1\n1;n;1\n", {}),
        ("r,d,y,note\ns,1,0,p\nn,2,0,q\nn,1,1,r\n", {"key": "r,d"}),
        ("r,d,y,note\ns,1,0,p\nn,2,0,q\nn,1,1,r\n", {"id": "r,d"}),
    ],
)
def test_outcomes_are_joined_by_key_or_position(read, second, streamed, outcomes, options):
    text = "r,d,note,a\nn,1,x,0.1\nn,2,x,0.2\n\ns,1,x,0.3\n"
    got = read(text, outcomes_file=second(outcomes), **options)
    assert (got.experts, got.outcomes) == (("a",), [1, 0, 0])


@pytest.mark.parametrize(
    ("outcomes", "message"),
    [
        ("y\n1\n", r"2 rows and .*o.csv has 1, .* --key"),
        ("e,y\nx,1\nz,2\n", r"o.csv, row 3, column 'y': '2' is not 1/0"),
        ("e,y\nx,1\nx,0\n", r"o.csv, row 3, .* another outcome in row 2"),
        ("e,y\nz,1\n", r"t.csv, row 2: .*o.csv has no outcome for this row.* --id"),
        ("e,y\nX1,1\nZ1,0\n", r"no row has the same 'e' as one in .*o.csv.* --key"),
    ],
)
def test_a_join_that_does_not_fit_is_refused(saved, second, outcomes, message):
    with pytest.raises(InputError, match=message):
        combine(saved("e,a\nx,0.1\nz,0.2\n"), "y", outcomes_file=second(outcomes))


def test_outcomes_may_disagree_about_an_event_that_nobody_forecast(second):
    frame = pl.DataFrame({"e": ["x", "z"], "a": [0.1, 0.2], "b": [0.6, 0.7]})
    joined = combine(frame, "y", outcomes_file=second("e,y\nw,1\nz,0\nw,0\nx,1\n"))
    assert joined.forecasts.tolist() == combine(frame.drop("e"), [1, 0]).forecasts.tolist()
    assert "no forecast is about 1 key there, such as 'w'" in " ".join(joined.notes)


def test_detected_experts_who_show_late_or_may_be_covariates_are_noted(read):
    text = "y,a,flag,new\n1,0.2,1,\n0,0.3,0,0.5\n1,0.4,0.9,0.5\n"
    assert "'flag' (row 4), 'new' (row 3)" in read(text).notes
    assert read(text, experts=("a", "flag", "new")).notes == read("y,a\n1,0.2\n").notes == ""
    assert "'b' (row 3)" in read("e,w,p,y\n1,a,1,1\n2,b,0.5,1\n", long=("e", "w", "p")).notes
    text = "temp,a,y\n4.5,50.5,51\n"
    assert "numbers within --range: 'temp', 'a'" in read(text, range=(0, 100)).notes
    assert read(text, range=(0, 100), experts=("a",)).notes == ""


@pytest.mark.parametrize("time", [None, "t"])
def test_signals_are_handed_on_and_are_no_experts(read, streamed, time):
    rows = "".join(f"{-n},1,0.5,0.25,7\n" for n in range(1, 100))
    got = read(
        f"t,y,a,wet,code\n0,1,0.5,,\n{rows}-100,1,0.5,1,x\n", signals=("Wet", "code"), time=time
    )
    signals = [signal for chunk in got.chunks for signal in chunk.signals]
    expected = [
        {"Wet": None, "code": None},
        *[{"Wet": 0.25, "code": "7"}] * 99,
        {"Wet": 1, "code": "x"},
    ]
    assert (got.experts, signals) == (("a",), expected[::-1] if time else expected)
    assert read("y,a\n1,0.5\n").chunks[0].signals is None
    with pytest.raises(InputError, match="outcome cannot be among the signals"):
        read("y,a\n1,0.5\n", signals=("y",))


def test_pandas_outcomes_are_aligned_by_index_or_refused():
    frame = pd.DataFrame(ADVICE, index=[7, 8, 9])
    expected = combine(ADVICE, [1, 0, 0]).forecasts.tolist()
    shuffled = pd.Series([0, 1, 0, 1], index=[9, 7, 8, 3])
    for outcomes in (
        shuffled,
        shuffled.to_frame(),
        pd.Series([1, 0, 0]),
        pl.DataFrame([[1, 0, 0]]),
    ):
        assert combine(frame, outcomes).forecasts.tolist() == expected
    for index in ([8, 9, 10], [7, 7, 8], list("xyz")):
        with pytest.raises(InputError, match="index does not match"):
            combine(frame, pd.Series([1, 0, 0], index=index))


@pytest.mark.parametrize(
    ("outcomes", "options"),
    [
        ([1, 0.5, 0], {"void": 0.5}),
        (np.array([1, np.nan, 0]), {"void": ["NA"]}),
        (["W", "tie", "L"], {"void": ["tie"], "positive": "w"}),
    ],
)
def test_listed_outcomes_may_be_void(outcomes, options):
    expected = combine(ADVICE[::2], [1, 0]).forecasts.tolist()
    assert combine(ADVICE, outcomes, **options).forecasts.tolist() == expected


def test_the_command_python_and_a_scenario_take_the_same_options(cli, here):
    (folder := here / "data").mkdir()
    (folder / "f.csv").write_text("r,d,x,z\nn,1,-150,0\nn,2,+100,+100\ns,1,+300,-300\n")
    (folder / "o.csv").write_text("r,d,y\ns,1,0\nn,2,0.5\nn,1,1\n")
    (folder / "s.toml").write_text(
        'protocol = { kind = "multiobjective" }\n[table]\npath = "f.csv"\nodds = "american"\n'
        'outcomes_file = "o.csv"\nkey = ["r", "d"]\nvoid = [0.5]\nskip_bad_odds = true\n'
    )
    expected = combine([[0.6, np.nan], [0.25, 0.75]], [1, 0]).forecasts.tolist()
    options = {"odds": "american", "key": ["r", "d"], "void": 0.5, "skip_bad_odds": True}
    result = combine(folder / "f.csv", None, outcomes_file=folder / "o.csv", **options)
    assert result.forecasts.tolist() == expected
    assert run(folder / "s.toml").forecasts.tolist() == pytest.approx(expected, abs=1e-14)
    flags = "--outcomes data/o.csv --odds american --key r,d --void 0.5 --skip-bad-odds --json"
    assert cli("combine", "data/f.csv", *flags.split())["last_forecast"] == expected[-1]
    assert "--outcome" in cli("combine", "data/f.csv", status=2)


@pytest.mark.parametrize("command", ["combine", "audit"])
def test_help_shows_the_common_options_first(cli, command):
    sections = {part.split(":")[0]: part for part in cli(command, "--help").split("\n\n")}
    assert list(sections)[2:5] == ["Arguments", "Options", "Outcomes"]
    assert "--outcome COLUMN" in sections["Options"]
    assert "--void" in sections["Outcomes"]
