import csv
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from protocols import InputError
from scenarios import combine
from scenarios.tables import Layout

DATA = Path(__file__).parents[4] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")
LONG = ("event", "who", "p")
HDA = ("H", "D", "A")


def test_each_column_that_is_left_has_its_reason(read):
    got = read(
        ",y,flag,team,pct,none,a\n0,1,1,x,73,,0.5\n1,0,0,y,20,,1\n2,0,1,z,55,,0\n",
    )
    assert got.experts == ("a",)
    assert got.left == {
        "(unnamed 1)": "it counts the rows",
        "flag": "it holds only 0 and 1; name it in --experts to take it",
        "team": "it holds text",
        "pct": "73 in row 2 is not a probability",
        "none": "it is empty",
    }


def test_named_experts_come_in_the_order_given_and_as_the_header_spells_them(read):
    got = read("y, Ann ,Bob\n1,0.5,1\n", experts=("bob", "ANN"))
    assert (got.experts, got.advice, got.left) == (("Bob", "Ann"), [[1, 0.5]], {})


def test_positive_names_the_label_that_means_one(read):
    text = "y,a\ndry,0.5\n Rain,0.5\nDRY,0.5\n,0.5\n"
    assert read(text, positive="rain").outcomes == [0, 1, 0, None]
    assert read("y,a\n1.0,0.5\n2.0,0.5\n", positive="2").outcomes == [0, 1]
    assert "no outcome is 'rain'" in read("y,a\ndry,0.5\n", positive="rain").notes


@pytest.mark.parametrize(
    ("later", "earlier"),
    [
        ("10", "9.5"),
        ("2024-02-01", "2024-01-02"),
        ("2024-02", "2023-12"),
        ("2024/2/1", "2024/1/2"),
        ("2024-01-01T10:00Z", "2024-01-01T11:00+02:00"),
        ("01/02/2024", "13/01/2024"),
        ("02/01/24", "01/13/24"),
        ("13.01.2024 10:00", "13.01.2024 9:30:15"),
        ("1/13/2024 1:00 PM", "1/13/2024 11:00 AM"),
        ("1-Feb-24", "January 2 2024"),
    ],
)
def test_time_sorts_stably(read, later, earlier):
    got = read(f"t,y,a\n{later},1,0.1\n{earlier},0,0.2\n{later},,0.3\n", time="t")
    assert (got.lines, got.labels) == ([3, 2, 4], [earlier, later, later])


def test_ambiguous_dates_are_refused_with_a_format_that_works(read):
    text = "t,y,a\n01/02/2024,1,0.1\n02/01/2024,0,0.2\n"
    with pytest.raises(InputError, match=r"row 2, .* --date-format '%d/%m/%Y' or '%m/%d/%Y'"):
        read(text, time="t")
    got = read(text, time="t", date_format="%d/%m/%Y")
    assert got.lines == [3, 2]
    assert got.times[0] == datetime(2024, 1, 2, tzinfo=UTC).timestamp()


def test_the_long_format_gives_a_round_an_event_and_absent_pairs_sleep(read):
    text = "event,who,p,y,t\ne2,Ann,0.1,,2\ne1,Bob,0.2,0,1\ne2, BOB,0.3,1,2\n"
    got = read(text, long=LONG)
    assert (got.experts, got.labels, got.lines) == (("Ann", "Bob"), ["e2", "e1"], [2, 3])
    assert (got.advice, got.outcomes) == ([[0.1, 0.3], [None, 0.2]], [1, 0])
    assert read(text, long=LONG, time="t", experts=("bob",)).advice == [[0.2], [0.3]]


def test_the_long_format_takes_classes(read):
    got = read("event,who,pH,pD,pA,y\n1,Ann,0.5,0.25,0.25,D\n", long=LONG, classes=HDA)
    assert (got.advice, got.outcomes) == ([[[0.5, 0.25, 0.25]]], [1])


def test_with_ids_outcomes_may_come_late_and_alone(read):
    got = read("id,y,a\n007,,0.5\n7,1,\n8,0,0.25\n", id="id")
    assert (got.labels, got.outcomes) == (["007", "7", "8"], [None, 1, 0])
    assert read("id,y\nm1,1\n", id="id").advice == [[]]


def test_classes_are_found_by_suffix_and_rounded_ones_are_rescaled(read):
    got = read("y,a_H,a_D,a_A,bA,bD,bH,cH\na,0.33,0.33,0.33,0.5,0.3,0.2,0.5\n", classes=HDA)
    assert (got.experts, got.outcomes) == (("a", "b"), [2])
    assert got.advice[0] == [pytest.approx([1 / 3] * 3, abs=1e-15), [0.2, 0.3, 0.5]]
    assert "row 2" in got.notes
    assert got.left == {"cH": "it is not one of a set of columns for H, D, A"}


def test_decimal_odds_become_probabilities_for_two_outcomes_too(read):
    assert read("y,a,goals\n1,1.25,3\n", odds="decimal").advice == [[0.8]]
    got = read("y,aW,aL\nL,1.25,3.75\n", odds="decimal", classes=("W", "L"))
    assert got.advice == [[pytest.approx([0.75, 0.25])]]


def test_a_range_admits_real_outcomes_and_forecasts(read):
    got = read("n;y;a\n1;-2,5;3\n2;4;1,234\n3;0;1,5\n", range=(-10, 5000))
    assert (got.experts, got.advice, got.outcomes) == (("a",), [[3], [1.234], [1.5]], [-2.5, 4, 0])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("y,a\n1,73\n", {}, r"(?s)no column holds forecasts.*'a': 73 in row 2"),
        ("y,a\n1,0.5\n", {"void": ("1.0",)}, "--void '1' is an outcome that is forecast"),
        ("y,a\n1,5/2\n", {"experts": ("a",)}, "give --odds fractional"),
        ("y,a\n1,2.5\n1,-150\n", {"odds": "decimal"}, "give --odds american"),
        ("a,b\n0.5,0.5\n", {}, "no column 'y' .* --outcomes FILE or --constant-outcome"),
        ("y,a\n1,0.5\n", {"experts": ("y",)}, "a column of their own"),
        ("y,a\nW,0.5\nL,0.5\n", {"positive": "win"}, r"row 3, column 'y': 'L' is a third"),
        ("t,y,a\n1,1,0.5\n,1,0.5\n", {"time": "t"}, r"row 3, column 't': an empty cell"),
        ("t,y,a\n13/01/24,1,0.5\n01/13/24,1,0.5\n", {"time": "t"}, r"row 3, .* no date like"),
        ("t,y,a\n2024-01-01T10:00Z,1,0.5\n2024-01-02,1,0.5\n", {"time": "t"}, "no time zone"),
        ("t,y,a\n2,1,0.5\n1,,0.5\n", {"time": "t"}, r"row 3, column 'y': the outcome is missing"),
        ("i,y,a\nx,1,0.5\nx,1,0.5\n", {"id": "i"}, r"row 3, .* also the id of row 2"),
        ("i,y,a\n,1,0.5\n", {"id": "i"}, r"row 2, column 'i': the cell is empty"),
        ("event,who,p,y\n1,a,0.5,1\n1,A,0.4,1\n", {"long": LONG}, r"row 3, .* '1' in row 2"),
        ("event,who,p,y\n1,a,0.5,1\n1,b,0.4,0\n", {"long": LONG}, r"row 3, .* differs from row 2"),
        ("event,who,p,y\n1,,0.5,1\n", {"long": LONG}, r"column 'who': the cell is empty"),
        ("y,aH,aD,aA\nH,0.5,,0.5\n", {"classes": HDA}, r"column 'aD': an empty cell"),
        ("y,aH,aD,aA\nH,0.5,0.3,0.3\n", {"classes": HDA}, r"row 2, .* sum to 1.1;"),
        ("y,aH,aD,aA\nX,0.5,0.3,0.2\n", {"classes": HDA}, r"'X' is none of H, D, A"),
        ("y,aH,aD\nH,0.5,0.5\n", {"classes": HDA, "experts": ("a",)}, "columns aH, aD, aA"),
        ("y,a\n1,2.5\n1,0.5\n", {"odds": "decimal"}, r"'0.5' is not decimal odds"),
        ("y,a\n11,2.5\n", {"range": (0, 10)}, r"column 'y': '11' is not within 0 to 10"),
        ('y,a\n5,"1,234"\n', {"range": (0, 5000)}, r"'1,234' may be thousands"),
        ("y;a\n5;1.234\n", {"range": (0, 5000)}, r"'1.234' may be thousands"),
    ],
)
def test_what_does_not_fit_the_layout_is_refused(saved, text, options, message):
    with pytest.raises(InputError, match=message):
        combine(saved(text), "y", **options)


@pytest.mark.parametrize(
    "options",
    [
        {"experts": ("a", "A")},
        {"classes": ("H",)},
        {"long": ("a", "b")},
        {"odds": "malay"},
        {"skip_bad_odds": True},
        {"keep": "last"},
        {"key": "a"},
        {"constant_outcome": "1", "outcome": "y"},
        {"range": (1, 1)},
        {"date_format": "%Y"},
        {"classes": HDA, "positive": "H"},
    ],
)
def test_a_senseless_layout_is_refused_by_the_name_of_its_option(options):
    with pytest.raises(InputError, match="--" + next(iter(options)).replace("_", "-")):
        Layout(**options)


@needs_data
@pytest.mark.parametrize("season", ["2005-2006", "2007-2008"])
def test_football_seasons_are_read_as_published(read, season):
    path = DATA / "football" / f"premier_{season}.csv"
    got = read(path, outcome="FTR", classes=HDA, odds="decimal", time="Date")
    assert got.experts[:9] == ("B365", "BW", "GB", "IW", "LB", "SB", "WH", "SJ", "VC")
    rows = list(csv.DictReader(path.read_text().splitlines()))
    rows.sort(key=lambda row: datetime.strptime(row["Date"], "%d/%m/%y"))
    odds = [[[float(row[e + c] or "nan") for c in HDA] for e in got.experts] for row in rows]
    inverse = 1 / np.array(odds)
    expected = inverse / inverse.sum(axis=2, keepdims=True)
    np.testing.assert_array_equal(np.array(got.advice, dtype=float), expected)
    assert got.outcomes == [HDA.index(row["FTR"]) for row in rows]


@needs_data
@pytest.mark.parametrize(
    ("file", "outcome", "shape", "asleep"),
    [
        ("tennis", "won", (10087, 4), 0),
        ("mlb", "y", (25165, 6), 7),
        ("rain_brussels", "rain", (1703, 3), 0),
    ],
)
def test_the_experts_of_real_tables_are_detected(read, file, outcome, shape, asleep):
    advice = np.array(read(DATA / f"{file}.csv", outcome=outcome).advice, dtype=float)
    assert (advice.shape, np.isnan(advice).sum()) == (shape, asleep)
