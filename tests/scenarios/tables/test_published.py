"""Files as bookmakers, statisticians and other programs write them."""

import zipfile
from fractions import Fraction

import openpyxl
import polars as pl
import pytest
import xlsxwriter

from protocols import InputError
from scenarios import combine

FOOTBALL = {"classes": ("H", "D", "A"), "odds": "decimal"}
ASLEEP = [None] * 3


@pytest.mark.parametrize(
    ("text", "outcome"),
    [
        ("500\t1\t0.61\n500\t1\t0.72\n", "1"),
        ("0,0.3\n1,0.4\n", "1"),
        ("yes,0.3\nno,0.4\nyes,0.5\n", "yes"),
        ("-150,-140,1\n130,125,0\n", "1"),
        ("1,50,60\n1,55,65\n", "1"),
        ("2.5,3.1,1\n1.5,1.2,0\n", "y"),
    ],
)
def test_a_first_round_is_never_taken_for_the_header(saved, text, outcome):
    with pytest.raises(InputError, match=r"looks like forecasts.*--no-header"):
        combine(saved(text), outcome)


def test_numbers_may_still_name_columns(read):
    assert read("0,1,2\n0.5,0.25,1\n0.5,0.25,1\n", outcome="2").experts == ("0", "1")
    assert read("0,1\n0.5,1\n0.5,1\n", outcome="1").outcomes == [1, 1]
    assert read("y,538,270\ny,0.5,0.5\nn,0.5,0.5\n", positive="y").outcomes == [1, 0]
    assert read("y,0.25,0.75\n1,0.5,0.25\n").experts == ("0.25", "0.75")


@pytest.mark.parametrize("text", ["1,0.5,0.25\n0,0.75,\n", "1;0,5;0,25\n0;0,75;\n"])
def test_without_a_header_columns_are_numbered_from_zero(read, text):
    got = read(text, outcome="0", no_header=True)
    assert (got.experts, got.outcomes, got.lines) == (("1", "2"), [1, 0], [1, 2])
    assert got.advice == [[0.5, 0.25], [0.75, None]]


@pytest.mark.parametrize(
    "text",
    [
        '"a"\t"y"\n"1"\t0.2\t1\n"2"\tNA\t0\n',
        '"a" "y"\n"x 1" 0.2 1\n"x 2" NA 0\n',
        "a,y\n1,0.2,1\n2,NA,0\n",
        '"","a","y"\n"1",0.2,1\n"2",NA,0\n',
        "   a  y\n 0.2  1\n  NA  0\n",
    ],
)
def test_what_r_writes_is_read(read, text):
    got = read(text)
    assert (got.experts, got.advice, got.outcomes) == (("a",), [[0.2], [None]], [1, 0])


def test_a_decimal_comma_in_every_row_does_not_pass_for_row_names(saved):
    with pytest.raises(InputError, match="row 2: 3 cells"):
        combine(saved("y,a\n1,0,1\n0,0,1\n"), "y")


def test_omitted_last_cells_are_empty_and_counted(read, streamed):
    got = read("y,aH,aD,aA,bH,bD,bA,,\n" + "H,2,4,4.5,2,4,4.5,,\n,,\nA,2,4,4\n" * 30, **FOOTBALL)
    assert got.advice[1::2] == [[[0.5, 0.25, 0.25], ASLEEP]] * 30
    assert "end of 30 rows, first in row 4" in got.notes


@pytest.mark.parametrize("bad", ["0,4,4", "0,0,0", "2,,4", "-,4,4", "0.5,4,4"])
def test_a_bad_set_of_odds_is_refused_or_sleeps_and_is_counted(read, bad):
    text = f"y,aH,aD,aA\nH,2.5,5,2.5\nA,{bad}\nD,,,\nD,{bad}\nH,2.5,5,2.5\n"
    with pytest.raises(InputError, match=r"row 3, .*--skip-bad-odds"):
        read(text, **FOOTBALL)
    got = read(text, **FOOTBALL, skip_bad_odds=True)
    assert got.advice == [[[0.4, 0.2, 0.4]], [ASLEEP], [ASLEEP], [ASLEEP], [[0.4, 0.2, 0.4]]]
    assert "2 bad or partial sets of odds counted as sleep, first in row 3" in got.notes


def test_odds_that_win_nothing_are_certainty_unless_bad_odds_sleep(read):
    text = "y,a\n1,1.0\n1,2.5\n"
    assert read(text, odds="decimal").advice == [[1], [0.4]]
    assert read(text, odds="decimal", skip_bad_odds=True).advice == [[None], [0.4]]


@pytest.mark.parametrize(
    ("odds", "cells", "bad"),
    [
        (
            "american",
            {"-150": "3/5", "+130": "10/23", "105": "20/41", "EVEN": "1/2", '"+1,200"': "1/13"},
            ["50", "0", "-99", "5/2"],
        ),
        (
            "fractional",
            {"5/2": "2/7", "Evens": "1/2", "4/6F": "3/5", "100-30": "3/13", "7": "1/8"},
            ["2.5", "0/1", "1/0", "0/0", "-150", "SP"],
        ),
    ],
)
def test_other_odds_give_their_implied_probability(read, odds, cells, bad):
    text = "y,crowd,a\n" + "".join(f"1,{900 + n * n},{cell}\n" for n, cell in enumerate(cells))
    got = read(text + "0,500,NA\n", odds=odds)
    assert got.advice == [*([float(Fraction(each))] for each in cells.values()), [None]]
    for cell in bad:
        with pytest.raises(InputError, match=f"(?i)row 7, column 'a': .* is not {odds} odds"):
            read(f"{text}1,500,{cell}\n", odds=odds)


def test_a_repeated_name_matters_only_in_a_column_that_is_read(read):
    text = "y,aH,aD,aA,n,n,bH,bH,bD,bA\nH,2.5,5,2.5,1,2,2.5,2.5,2.5,2.5\n"
    assert read(text, **FOOTBALL, experts=("a",)).advice == [[[0.4, 0.2, 0.4]]]
    assert read("y,a,n,n\n1,0.5,x,z\n").experts == ("a",)
    with pytest.raises(InputError, match="repeats the name 'bH'"):
        read(text, **FOOTBALL)
    with pytest.raises(InputError, match="repeats the name 'y'"):
        read("y,a,y\n1,0.5,0\n")


@pytest.mark.parametrize(
    ("later", "earlier", "pattern"),
    [
        ("2024-W10", "2024-W02", "%Y-W%W"),
        ("2024 10", "2024 2", "%Y %U"),
        ("2025-W00", "2024-W53", "%Y-W%W"),
        ("2021-W01", "2020-W53", "%Y-W%W"),
        ("2024-W10", "2024-W02", "%G-W%V"),
        ("2024/10", "2024/02", "%Y/%V"),
        ("2021-W01", "2020-W53", None),
        ("2024W103", "2024-W10-2", None),
        ("2024Q1", "2023-Q4", None),
        ("Feb 2024", "January 2024", None),
        ("2024-01-01T10:00:00.000000002Z", "2024-01-01T10:00:00.000000001Z", None),
        ("1/2/2024 0:00:00.000000002", "1/2/2024 0:00:00.000000001", "%d/%m/%Y %H:%M:%S.%f"),
        ("1700000000000000002", "1700000000000000001", None),
        ("1700000000.000000001", "1700000000", None),
    ],
)
def test_weeks_and_nanoseconds_sort(read, later, earlier, pattern):
    got = read(f"t,y,a\n{later},1,0.1\n{earlier},0,0.2\n", time="t", date_format=pattern)
    first, second = zip(got.chunks[0].times, got.chunks[0].time_rests, strict=True)
    assert (got.lines, first < second) == ([3, 2], True)


def test_nanoseconds_of_a_frame_sort(read):
    times = pl.Series([1_700_000_000_000_000_000 + n for n in (2, 0, 1)]).cast(pl.Datetime("ns"))
    assert read(pl.DataFrame({"t": times, "y": 1, "a": 0.5}), time="t").lines == [2, 3, 1]


def test_a_minute_in_place_of_the_month_is_refused(saved):
    with pytest.raises(InputError, match="%M is the minute"):
        combine(saved("t,y,a\n01/02/2024,1,0.5\n"), "y", time="t", date_format="%d/%M/%Y")


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members["xl/workbook.xml"]
    members["xl/workbook.xml"] = members["xl/workbook.xml"].replace(old, new)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_the_zero_stored_for_an_uncalculated_formula_is_no_forecast(read, tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        for line, row in enumerate([["y", "a", "b"], [1, 0, "=B2"], [0, 0.5, "=B3*0"]]):
            sheet.write_row(line, 0, row)
    for options in ({}, {"experts": ("b",)}):
        with pytest.raises(InputError, match=r"row 2, column 'b': '=B2' .* never been calculated"):
            read(path, **options)
    assert read(path, experts=("a",)).advice == [[0], [0.5]]
    saved_by_excel = rewritten(path, b' fullCalcOnLoad="1"', b"")
    assert read(saved_by_excel, experts=("b",)).advice == [[0], [0]]


def test_visible_sheets_come_first_and_strict_workbooks_are_named(read, tmp_path):
    book = openpyxl.Workbook()
    for sheet, forecast in ((book.active, 0.25), (book.create_sheet("Seen"), 0.5)):
        sheet.append(["y", "a"])
        sheet.append([1, forecast])
    book.active = 1
    book["Sheet"].sheet_state = "veryHidden"
    book.save(path := tmp_path / "t.xlsx")
    assert (read(path).advice, read(path, sheet="Sheet").advice) == ([[0.5]], [[0.25]])
    usual = b"schemas.openxmlformats.org/spreadsheetml/2006/main"
    with pytest.raises(InputError, match="Strict Open XML"):
        read(rewritten(path, usual, b"purl.oclc.org/ooxml/spreadsheetml/main"))


def test_a_message_has_only_its_own_line_breaks(read):
    text = 'y,"a\nb"\n1,20.5\n'
    with pytest.raises(InputError) as listing:
        read(text)
    assert str(listing.value).split("\n")[1:] == [r"  'a\nb': 20.5 in row 3 is not a probability"]
    with pytest.raises(InputError, match=r"choose from y, 'a\\nb'$"):
        read(text, time="when")
