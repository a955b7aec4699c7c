import subprocess
import sys
from hashlib import blake2b

import numpy as np
import pytest

from protocols import InputError
from scenarios import combine
from scenarios.tables import Layout, limits, read_table

CLEAN = "team,y,Zoë,b\nKöln,1,0.73,0.5\nYork,0,0.07,\nBath,,0.25,1\n"
ADVICE = [[0.73, 0.5], [0.07, None], [0.25, 1.0]]
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("0.73", '"0,73"'),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "title": '"Big" games, 2024\n\nOutcome,y\n' + CLEAN,
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": "\n".join('"' + row.replace(",", '","') + '"' for row in CLEAN.splitlines()),
    "letter case": CLEAN.replace(",y,", ",Y,"),
    "percent": CLEAN.replace("0.73", "73%").replace("0.07", "7 %"),
    "float outcomes": CLEAN.replace(",1,", ",1.0,").replace(",0,", ",0.0,"),
    "true and false": CLEAN.replace(",1,", ",TRUE,").replace(",0,", ",false,"),
    "yes and no": CLEAN.replace(",1,", ",Yes,").replace(",0,", ",no,"),
    **{mark: CLEAN.replace("0.07,", f"0.07,{mark}") for mark in ("NA", "NaN", "#N/A")},
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(read, form):
    got = read(SAVED[form])
    assert (got.experts, got.advice, got.outcomes) == (("Zoë", "b"), ADVICE, [1, 0, None])
    assert got.context == read(CLEAN).context


def test_rows_are_numbered_as_in_an_editor(read):
    got = read('Title\n\nnote,y,a\n"two\nlines",1,0.5\n\nx,0,0.5\n')
    assert got.lines == [4, 7]
    assert "header is row 3" in got.notes


def test_an_assumed_code_page_is_noted_and_can_be_overridden(read):
    data = "y,Łoś\n1,0.5\n".encode("cp1250")
    assert "Windows-1252" in read(data).notes
    assert read(data, encoding="cp1250").experts == ("Łoś",)


def test_numbers_and_percentages_are_the_nearest_doubles(read):
    values = (np.random.default_rng(0).random(500) ** 9).tolist()
    rows = "".join(f"1,{value!r},{n / 10}%\n" for n, value in enumerate(values))
    assert read("y,a,b\n" + rows).advice == [[v, float(f"0.{n:03}")] for n, v in enumerate(values)]


def test_context_is_a_fixed_hash_of_the_other_cells(read):
    digest = blake2b(b"2024-01-02\x1fYork", digest_size=8).digest()
    got = read("team,y,a,date\nYork,1,0.5,2024-01-02\n")
    assert got.context == [int.from_bytes(digest, "little")]
    assert read("y,a\n1,0.5\n").context == [0]
    assert read("y,a,x\n1,0.5,2.5\n").context == read("y;a;x\n0;0,1;2,50\n").context


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y,a\n1,0.5\n0,1.2\n", r"t.csv, row 3, column 'a': '1.2' is not a probability; write"),
        ("y,a\n1,0.5\n0,73\n", r"row 3, column 'a': '73' .* like 73%"),
        ("y,a\n1,0.5\n0,0.5x\n", r"row 3, column 'a': '0.5x' is not a number"),
        ("y,a,A \n1,0.5,0.5\n", r"repeats the name 'A', in columns 2 and 3; rename"),
        ("y,a\n1,0.5\n,0.5\n0,0.5\n", r"row 3, column 'y': the outcome is missing, though row 4"),
        ("y,a\n2,0.5\n", r"row 2, column 'y': '2' is not 1/0.*--positive"),
        ("y,a\n1,0.5\n1,0,5\n", r"row 3: 3 cells, up to '5', under a header of 2"),
        ("y,a,b\n1,0.5,0.5\n1,0.5", r"row 3: 2 cells.* cut off"),
        ("y,a\n1,0.5\n1,0.5\nSource: us\n", r"row 4: 1 cell, up to 'Source: us'"),
        ("n,y,a\nx,1,0.5\n```\n", r"row 3: 1 cell.* remark"),
        ("y a b\n1 0.5 0.5\n1 0.5 0.5\n1  0.5\n", r"row 4: 2 cells.* write NA"),
        ('{\n "rows": [\n  {"y": 1}\n ]\n}', "this is JSON"),
        ('[{"y": 1, "a": 0.5}]', "this is JSON"),
        ("<!DOCTYPE html>\n<p>Not found</p>", "this is HTML"),
        ('y,a,n\n1,0.5,"open\n0,0.5,x\n', r"row 2: a quotation mark"),
        ("yy,a\n1,0.5\n", r"no column 'y' for --outcome; did you mean 'yy'"),
        ("1,0.5\n0,0.4\n", r"row 1: .* looks like forecasts"),
        ("y,a\n", r"no rows under the header"),
        ("", r"is it empty"),
        (b"\x1f\x8b\x08", r"gzip"),
        ("y,Zoë,n\n1,0.5,".encode() + b"\xe9\n", r"partly UTF-8 and partly not"),
        (b"y,a\n1,0.5\n\0\0", r"not a text file"),
    ],
)
def test_a_wrong_table_is_refused_with_the_place(saved, text, message):
    with pytest.raises(InputError, match=message):
        combine(saved(text), "y")


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        combine(tmp_path / "absent.csv", "y")
    with pytest.raises(InputError, match="not a regular file"):
        combine(tmp_path, "y")


def test_a_streamed_file_repeats_its_chunks_and_keeps_cells_that_span_them(read, streamed):
    got = read("n,y,a\n" + "".join(f'"x\n\n{n}",1,{n / 200}\n' for n in range(200)))
    assert got.advice == [[n / 200] for n in range(200)]
    assert got.lines == list(range(2, 602, 3))
    assert len(got.chunks) > 5
    assert [c.lines[0] for c in got.table.chunks()] == [c.lines[0] for c in got.chunks]
    assert all(chunk.advice.flags.c_contiguous for chunk in got.chunks)


def test_a_streamed_file_fails_when_the_gap_in_its_outcomes_is_closed(tmp_path, streamed):
    path = tmp_path / "t.csv"
    path.write_text("y,a\n" + "1,0.5\n" * 100 + ",0.5\n" * 200 + "1,0.5\n")
    table = read_table(path, Layout(outcome="y"))
    with pytest.raises(InputError, match=r"row 102, .* though row 302"):
        list(table.chunks())


def test_an_expert_who_joins_late_in_a_streamed_file_is_found(read, streamed):
    assert read("y,a,b\n" + "1,0.5,\n" * 1500 + "1,0.5,0.25\n").advice[-1] == [0.5, 0.25]


def test_ten_thousand_experts_are_read(read):
    names = [f"expert_with_a_long_name_{n}" for n in range(10_000)]
    got = read(",".join(["y", *names]) + "\n" + ("1" + ",0.5" * 10_000 + "\n") * 3)
    assert (got.experts, got.table.rows) == (tuple(names), 3)


@pytest.mark.parametrize(
    "limit", ["FILE_BYTES", "LINE_CHARACTERS", "COLUMNS", "HELD_ROWS", "HELD_FORECASTS"]
)
def test_a_table_past_a_limit_is_refused(saved, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="past the limit of 2 "):
        combine(saved("t,y,a\n1,1,0.5\n2,1,0.5\n3,1,0.5\n"), "y", time="t")


def test_arrays_are_combined_without_importing_polars():
    code = (
        "import sys, scenarios; scenarios.combine([[0.2]], [1]); sys.exit('polars' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
