import csv
import io
from contextlib import suppress

import numpy as np
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from protocols import InputError

fuzz = settings(
    max_examples=120,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
HEADER = ["t", "who", "y", "a", "aH", "aD"]
LAYOUTS = st.sampled_from(
    [
        {},
        {"outcome": None},
        {"experts": ("a",), "positive": "1"},
        {"time": "t"},
        {"time": "t", "date_format": "%d/%m/%Y"},
        {"id": "t"},
        {"id": "t", "classes": ("H", "D")},
        {"id": "t", "range": (-5000, 5000)},
        {"long": ("t", "who", "a")},
        {"long": ("who", "t", "a"), "id": "who", "time": "t"},
        {"classes": ("H", "D"), "odds": "decimal"},
        {"range": (-5000, 5000)},
        {"encoding": "utf-16"},
        {"no_header": True, "outcome": "2"},
        {"odds": "american", "experts": ("a",), "skip_bad_odds": True},
        {"odds": "fractional", "classes": ("H", "D"), "void": ("NA", "-1")},
        {"outcome": "y,a", "classes": ("H", "D"), "void": ("0",)},
        {"one_per": "t,who", "keep": "last", "time": "t", "signals": ("who",)},
        {"id": "t,who", "range": (-5, 5), "void": ("1",)},
    ]
)
AWKWARD = ["", " ", "NA", "inf", "-1", "1e999", "5%", "%", "1,234", '"', "\n", ";", "H", "x^"]
DATES = ["01/02/2024", "13/01/24", "2024-01-01", "0001-01-01T00:00+23:59", "30 Feb 2024"]
CELLS = st.sampled_from(AWKWARD + DATES) | st.text(max_size=4)


@st.composite
def tables(draw):
    """A sound table with a few cells spoilt, so that reading gets past the first checks."""
    sound = [[str(n), f"w{n}", "1", "0.5", "0.5", "0.5"] for n in range(draw(st.integers(0, 3)))]
    rows = [HEADER.copy(), *sound]
    for row, column, cell in draw(st.lists(st.tuples(st.integers(), st.integers(0, 5), CELLS))):
        rows[row % len(rows)][column] = cell
    return rows


def read_or_refuse(read, source, options):
    with suppress(InputError):
        got = read(source, **options)
        for chunk in got.chunks:
            assert chunk.advice.shape[:2] == (len(chunk.outcomes), len(got.experts))
            assert not np.isinf(chunk.advice).any()
            assert "range" in options or not ((chunk.advice < 0) | (chunk.advice > 1)).any()


@fuzz
@given(tables(), st.sampled_from(",;\t"), LAYOUTS)
def test_spoilt_text_is_read_or_refused(read, rows, separator, options):
    read_or_refuse(read, "\n".join(separator.join(row) for row in rows), options)


@fuzz
@given(tables(), LAYOUTS)
def test_spoilt_frames_are_read_or_refused(read, rows, options):
    frame = pl.DataFrame(rows[1:], schema=dict.fromkeys(HEADER, pl.String), orient="row")
    read_or_refuse(read, frame, options)


@fuzz
@given(st.sampled_from([b"", b"y,a\n", b"\xff\xfe", b"PAR1", b"PK\3\4"]), st.binary(), LAYOUTS)
def test_any_bytes_are_read_or_refused(read, start, rest, options):
    read_or_refuse(read, start + rest, options)


@pytest.fixture(params=["write_parquet", "write_excel"])
def binary_file(request):
    file = io.BytesIO()
    getattr(pl.DataFrame({"t": ["p", "q"], "y": [1, 0], "a": [0.5, 0.25]}), request.param)(file)
    return file.getvalue()


@fuzz
@given(changes=st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 255)), max_size=3))
def test_damaged_binary_files_are_read_or_refused(read, binary_file, changes):
    data = bytearray(binary_file)
    for place, byte in changes:
        data[place % len(data)] = byte
    read_or_refuse(read, bytes(data), {})


@fuzz
@given(
    st.lists(st.tuples(st.text('ab ,;"\n', max_size=5), st.floats(0, 1)), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_a_csv_writer_wrote_comes_back(read, rows, separator, quoting):
    file = io.StringIO()
    writer = csv.writer(file, delimiter=separator, quoting=quoting)
    writer.writerow(["id", "y", "a"])
    writer.writerows((f"{n}{text}", 1, value) for n, (text, value) in enumerate(rows))
    got = read(file.getvalue(), id="id", experts=("a",))
    assert got.advice == [[value] for _, value in rows]
    assert got.labels == [f"{n}{text}".strip() for n, (text, _) in enumerate(rows)]
