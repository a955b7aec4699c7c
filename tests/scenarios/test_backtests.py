"""--time, --due and --lag on ordinary tables."""

import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from protocols import InputError
from scenarios import Forecaster, audit, combine, replay

DUE = {"time": "cutoff", "due": "ds"}
ID = "unique_id,ds,cutoff"


def backtest(cutoffs=5, seed=0):
    """Two series and three horizons, with a cutoff every other day; series after series."""
    random, start = np.random.default_rng(seed), date(2025, 1, 1)
    truth = random.integers(2, size=(2, 2 * cutoffs + 3))
    rows = [
        (name, start + timedelta(day + ahead), start + timedelta(day), truth[at, day + ahead])
        for at, name in enumerate(["north", "south"])
        for day in range(0, 2 * cutoffs, 2)
        for ahead in (1, 2, 3)
    ]
    frame = pl.DataFrame(rows, schema=["unique_id", "ds", "cutoff", "y"], orient="row")
    return frame.with_columns(a=random.random(len(rows)), b=random.random(len(rows)))


def played_live(frame, lag=0, **settings):
    forecaster, waiting, forecasts = Forecaster(["a", "b"], **settings), {}, []
    for number, row in enumerate(frame.sort("cutoff", maintain_order=True).to_dicts()):
        for id, old in list(waiting.items()):
            if old["y"] is not None and old["ds"] + timedelta(lag) < row["cutoff"]:
                forecaster.update(waiting.pop(id)["y"], id=id)
        forecasts.append(forecaster.predict([row["a"], row["b"]], id=number))
        waiting[number] = row
    return forecasts


def without_outcomes(frame, where):
    return frame.with_columns(y=pl.when(~where).then("y"))


@pytest.mark.parametrize("lag", [0, 1.5])
@pytest.mark.parametrize("settings", [{}, {"real": True, "blend": True}], ids=str)
def test_a_backtest_is_played_as_it_would_have_been_live(settings, lag):
    frame = without_outcomes(backtest(), pl.col("ds").is_in([date(2025, 1, 4), date(2025, 1, 11)]))
    result = combine(frame, "y", lag=lag, **DUE, **settings)
    assert result.forecasts.tolist() == played_live(frame, lag, **settings)
    assert result.rounds == frame["y"].count()
    assert len(result.summary()["provisional"]) == frame["y"].null_count()


@pytest.mark.usefixtures("undrawn")
def test_the_forecasts_join_back_to_the_table_and_replay(cli, here):
    frame = backtest().with_columns(round=pl.lit("=1+1"))
    frame.write_csv("t.csv")
    cli("combine", "t.csv", "--outcome", "y", "--time", "cutoff", "--due", "ds", "--out", "out")
    written = pl.read_csv("out/forecasts.csv", try_parse_dates=True)
    released = ["round", "row", "time", "forecast", "outcome"]
    assert written.columns == [*released, "unique_id", "ds", "cutoff", "round_in_table"]
    assert set(written["round_in_table"]) == {"'=1+1"}
    joined = written.join(frame.with_row_index("line", 2), on=ID.split(","), validate="1:1")
    assert joined["row"].to_list() == joined["line"].to_list()
    assert written["forecast"].to_list() == played_live(frame)
    assert replay("out/transcript.json").rounds == frame.height
    combine("t.csv", "y", **DUE).save("saved")
    assert (here / "saved/forecasts.csv").read_text() == (here / "out/forecasts.csv").read_text()


@pytest.mark.usefixtures("undrawn")
def test_a_single_column_that_names_the_rounds_is_not_repeated(here):
    frame = pl.DataFrame({"day": [1, 2], "wind": [3.5, 7], "y": [0, 1], "a": [0.2, 0.3]})
    combine(frame, "y", time="day").save("out")
    assert pl.read_csv("out/forecasts.csv").columns == [
        "round",
        "row",
        "time",
        "forecast",
        "outcome",
    ]


def test_in_the_long_format_the_times_tell_events_apart():
    frame = backtest()
    long = frame.unpivot(["a", "b"], index=["unique_id", "ds", "cutoff", "y"])
    result = combine(long, "y", long=["unique_id", "variable", "value"], **DUE)
    assert result.forecasts.tolist() == played_live(frame)


def test_either_column_may_show_whether_the_day_comes_first():
    frame = backtest(cutoffs=6)
    written = frame.with_columns(pl.col("ds", "cutoff").dt.to_string("%m/%d/%Y"))
    assert combine(written, "y", **DUE).forecasts.tolist() == played_live(frame)


def test_a_second_files_only_dates_are_the_due_times(here):
    frame = backtest()
    truth = frame.select("unique_id", "y", date="ds").unique()
    truth.write_csv("y.csv")
    result = combine(frame.drop("y"), "y", outcomes_file="y.csv", **DUE)
    assert result.forecasts.tolist() == played_live(frame)
    assert "'date', the only column of dates in y.csv, was matched" in " ".join(result.notes)
    truth.drop("date").unique("unique_id").write_csv("y.csv")
    with pytest.raises(InputError, match=r"y\.csv: no column 'ds'"):
        combine(frame.drop("y"), "y", outcomes_file="y.csv", **DUE)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (DUE | {"switching": 0.1}, "no bound together"),
        (DUE | {"delay": 1}, "--due and --delay"),
        (DUE | {"lag": -1}, "0 or more"),
        (DUE | {"lag": float("nan")}, "0 or more"),
        (DUE | {"state": "s.json"}, f"as in --id {ID}"),
        ({"time": "cutoff", "lag": 1}, "--lag needs --due"),
        ({"due": "ds"}, "--due needs --time"),
        ({"time": "cutoff", "due": "a"}, "both be dates or both be numbers"),
    ],
)
def test_what_cannot_go_with_due_times_is_refused(here, options, message):
    with pytest.raises(InputError, match=message):
        combine(backtest(), "y", **options)


def test_an_audit_and_a_scenario_refuse_due_times(cli, here):
    with pytest.raises(InputError, match="an audit cannot take --due"):
        audit(backtest(), "y", "a", **DUE)
    backtest().write_csv("t.csv")
    table = '[table]\npath = "t.csv"\noutcome = "y"\ntime = "cutoff"\ndue = "ds"\n'
    (here / "s.toml").write_text(f'[protocol]\nkind = "standard"\nloss = "log"\n{table}')
    assert "evaluators combine" in cli("run", "s.toml", status=2)


def by_round(result):
    numbers = [number for rows in result.recorder.rows for number in rows.numbers]
    return dict(zip(numbers, result.forecasts.tolist(), strict=True))


@pytest.mark.parametrize("how", ["new rows", "growing sheet", "long", "bare outcomes"])
@pytest.mark.parametrize("settings", [{}, {"real": True, "blend": True}], ids=str)
def test_a_table_sent_in_pieces_gives_the_forecasts_of_one_run(here, how, settings):
    frame, forecasts = backtest(), {}
    options = DUE | settings | {"lag": 1}
    options |= {"long": ["unique_id", "variable", "value"]} if how == "long" else {"id": ID}
    for today in frame["cutoff"].unique().sort():
        piece = frame.filter(pl.col("cutoff") == today)
        if how == "growing sheet":
            piece = without_outcomes(frame.filter(pl.col("cutoff") <= today), pl.col("ds") >= today)
        elif how == "long":
            piece = piece.unpivot(["a", "b"], index=["unique_id", "ds", "cutoff", "y"])
        sent = piece.with_columns(y=None) if how == "bare outcomes" else piece
        forecasts |= by_round(combine(sent, "y", state="s.json", **options))
        if how == "bare outcomes":
            combine(piece.drop("a", "b"), "y", state="s.json")
        options = {}
    assert list(forecasts.values()) == played_live(frame, 1, **settings)


def test_a_state_refuses_a_row_whose_outcome_it_may_have_learnt(here):
    frame = backtest()
    combine(frame, "y", state="s.json", id=ID, **DUE)
    saved = json.loads((here / "s.json").read_text())
    nowcast = frame[:1].with_columns(cutoff=date(2025, 2, 1), a=0.4, b=0.7)
    with pytest.raises(InputError, match="row 1: the state has already learnt an outcome"):
        combine(nowcast, "y", state="s.json")
    early = frame[-1:].with_columns(unique_id=pl.lit("east"), cutoff=date(2025, 1, 2), a=0.5)
    with pytest.raises(InputError, match="before"):
        combine(early, "y", state="s.json", repeats=True)
    with pytest.raises(InputError, match="saved with lag"):
        combine(frame, "y", state="s.json", lag=3)
    assert json.loads((here / "s.json").read_text()) == saved
    combine(frame[:3], "y", state="plain.json", id=ID)
    with pytest.raises(InputError, match="saved without --due"):
        combine(frame, "y", state="plain.json", **DUE)
