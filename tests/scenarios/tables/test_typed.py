import sys
from datetime import date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

from protocols import InputError
from scenarios import combine
from scenarios.tables import Layout, limits, read_table

TEXT = f"day,y,a,b\n2024-01-02,1,{1 / 3},\n2024-01-01,0,0.25,73%\n"
COLUMNS = {
    "day": [date(2024, 1, 2), date(2024, 1, 1)],
    "y": [True, False],
    "a": [1 / 3, 0.25],
    "b": [None, "73%"],
}


@pytest.fixture
def workbook(tmp_path):
    def write(**sheets):
        path = tmp_path / "t.xlsx"
        with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yy"}) as book:
            for name, rows in sheets.items():
                sheet = book.add_worksheet(name)
                for line, row in enumerate(rows):
                    for column, cell in enumerate(row):
                        if isinstance(cell, tuple):  # a formula and its stored result
                            sheet.write_formula(line, column, cell[0], None, cell[1])
                        else:
                            sheet.write(line, column, cell)
        return path

    return write


@pytest.mark.parametrize("kind", ["polars", "pandas", "pandas index", "parquet", "xlsx"])
def test_typed_sources_read_as_the_text_file_does(read, tmp_path, workbook, monkeypatch, kind):
    pl.DataFrame(COLUMNS).write_parquet(tmp_path / "[t].parquet")
    source = {
        "polars": pl.DataFrame(COLUMNS),
        "pandas": pd.DataFrame(COLUMNS).astype({"day": "datetime64[s]", "y": "Int64"}),
        "pandas index": pd.DataFrame(COLUMNS).set_index("day"),
        "parquet": tmp_path / "[t].parquet",
        "xlsx": workbook(s=[list(COLUMNS), *zip(*COLUMNS.values(), strict=True)]),
    }[kind]
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    got, expected = read(source, time="day"), read(TEXT, time="day")
    assert got.advice == [[0.25, 0.73], [1 / 3, None]]
    for field in ("experts", "outcomes", "labels", "times", "context"):
        assert getattr(got, field) == getattr(expected, field)


def test_parquet_is_streamed_in_order(tmp_path):
    advice = np.arange(250_000) / 250_000
    frame = pl.DataFrame({"y": 1, "a": advice, "b": advice, "c": advice})
    frame.write_parquet(tmp_path / "t.parquet", row_group_size=70_000)
    table = read_table(tmp_path / "t.parquet", Layout(outcome="y"))
    chunks = list(table.chunks())
    assert (len(chunks), table.rows) == (3, 250_000)
    assert np.array_equal(np.concatenate([chunk.advice for chunk in chunks]), frame.drop("y"))
    assert next(table.chunks()) is not chunks[0]  # read anew, and not held


def test_columns_of_any_type_are_read_or_left(read):
    columns = {"y": [1], "a": [Decimal("0.73")], "l": [[1]], "s": [{"x": 1}], "b": [b"\xff"]}
    got = read(pl.DataFrame(columns))
    assert (got.advice, list(got.left)) == ([[0.73]], ["l", "s", "b"])


def test_an_empty_row_of_a_frame_is_a_round_only_among_advice_alone(read):
    frame = pl.DataFrame({"y": [1, None, 0], "a": [0.5, None, 0.25]})
    assert read(frame).lines == [1, 3]
    assert read(frame.drop("y"), outcome=None).advice == [[0.5], [None], [0.25]]


def test_a_repeated_name_in_a_pandas_frame_is_refused():
    with pytest.raises(InputError, match="the table: the header repeats the name 'a'"):
        combine(pd.DataFrame([[1, 0.5, 0.5]], columns=["y", "a", "a"]), "y")


def test_the_sheet_with_the_outcome_is_found_and_its_rows_keep_their_numbers(read, workbook):
    path = workbook(About=[["Read me"]], Data=[[], ["Title"], [None, "y", "a"], [None, 1, 0.5]])
    got = read(path)
    assert (got.advice, got.lines, got.left) == ([[0.5]], [4], {})
    assert "sheet 'Data'" in got.notes
    with pytest.raises(InputError, match="did you mean 'Data'"):
        read(path, sheet="date")


def test_a_formula_is_read_as_its_result_and_only_not_available_is_sleep(read, workbook):
    rows = [["y", "a"], [1, ("=1/2", 0.5)], [1, ("=NA()", "#N/A")]]
    assert read(workbook(s=rows)).advice == [[0.5], [None]]
    for result, shown in (("#DIV/0!", "#DIV/0!"), ("", "=1/0")):
        with pytest.raises(InputError, match=f"row 4, column 'a': '{shown}' is not a number"):
            read(workbook(s=[*rows, [1, ("=1/0", result)]]))


@pytest.mark.parametrize("limit", ["WORKBOOK_BYTES", "WORKBOOK_CELLS"])
def test_a_workbook_past_a_limit_is_refused(workbook, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match=r"past the limit of 3 .* save the sheet as CSV"):
        combine(workbook(s=[["y", "a"], [1, 0.5]]), "y")


@pytest.mark.parametrize(("ticks", "kind"), [(2**31 - 1, pl.Date), (2**63 - 1, pl.Datetime("ms"))])
def test_a_date_beyond_the_calendar_is_refused_only_as_a_time(read, ticks, kind):
    frame = pl.DataFrame({"t": pl.Series([0, ticks]).cast(kind), "y": [1, 0], "a": [0.5, 0.5]})
    assert read(frame).left == {"t": "it holds text"}
    with pytest.raises(InputError, match="row 2, column 't': '<out of range>' is no date"):
        read(frame, time="t")


def test_zoned_times_give_the_same_keys_from_pandas_and_polars(read):
    moment = datetime(2024, 1, 1, 12, tzinfo=ZoneInfo("Europe/Paris"))
    columns = {"t": [moment], "y": [1], "a": [0.5]}
    first, second = (read(kind(columns), time="t") for kind in (pl.DataFrame, pd.DataFrame))
    assert first.times == second.times == [moment.timestamp()]
    assert first.context == second.context
