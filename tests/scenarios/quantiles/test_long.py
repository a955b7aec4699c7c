"""Quantiles in a long table or an array."""

import numpy as np
import polars as pl
import pytest

import scenarios
from players.learners import QuantileMean
from protocols import InputError
from scenarios import plots

LEVELS = [0.1, 0.5, 0.9]
LONG = {"long": ["place", "model", "q"], "quantiles": "level", "time": "made", "due": "due"}
FLAGS = ("--long", "place,model,q", "--quantiles", "level", "--outcome", "y", "--time", "made")


def table(times=8):
    """Three models forecast two places, 0 and 2 steps ahead."""
    random = np.random.default_rng(0)
    truth = {place: random.normal(10, 3, times + 2) for place in ("06", "=x")}
    rows = [
        (made, made + lead, place, model, level, middle + 4 * level, truth[place][made + lead])
        for made in range(times)
        for lead in (0, 2)
        for place in truth
        for model, bias in (("a", -2), ("b", 0), ("c", 3))
        for middle in [truth[place][made + lead] + bias + random.normal()]
        for level in LEVELS
    ]
    return pl.DataFrame(rows, ["made", "due", "place", "model", "level", "q", "y"], orient="row")


def combined(frame, **options):
    return scenarios.combine(frame, "y", **LONG | options)


@pytest.mark.parametrize("cut", [1, 3, 4])
def test_a_forecast_uses_the_outcomes_due_before_it_and_no_others(cut):
    before = combined(table()).table
    for changed in (-50.0, None):
        later = pl.when(pl.col("due") >= cut).then(changed).otherwise("y").alias("y")
        moved = combined(table().with_columns(later)).table["forecast"] != before["forecast"]
        assert before.filter(moved)["made"].cast(int).min() == cut + 1


def test_the_order_of_the_rows_does_not_matter():
    order = ["made", "due", "place", "level"]
    frames = table(), table().sample(fraction=1, shuffle=True, seed=1)
    first, second = (combined(frame).table.sort(order)["forecast"].to_numpy() for frame in frames)
    assert first == pytest.approx(second)


def test_the_command_writes_a_long_table_a_report_and_a_transcript_that_replays(cli, here):
    unknown = pl.when(pl.col("due") < 6).then("y")
    table().with_columns(unknown).write_csv("t.csv")
    summary = cli("combine", "t.csv", *FLAGS, "--due", "due", "--out", "out", "--json")
    written = pl.read_csv("out/forecasts.csv", schema_overrides={"place": pl.String})
    assert written.columns == ["place", "made", "due", "level", "forecast", "outcome"]
    assert (written.height, set(written["place"])) == (8 * 4 * 3, {"06", "'=x"})
    assert (summary["rounds"], summary["outstanding"], summary["scored"]) == (6, 2, 20)
    scored = written.drop_nulls()
    miss, level = (scored["outcome"] - scored["forecast"]).to_numpy(), scored["level"].to_numpy()
    score = 2 * (miss * (level - (miss < 0))).mean()
    assert summary["weighted_interval_score"] == pytest.approx(score)
    assert summary["guarantees"][0]["learner_loss"] == pytest.approx(score / 2 * 20 / 4)
    inside = (miss[level == 0.1] >= 0) & (miss[level == 0.9] <= 0)
    interval = {"lower": 0.1, "upper": 0.9, "nominal": 0.8, "observed": inside.mean()}
    assert summary["coverage"] == [interval]
    page = (here / "out/report.html").read_text()
    assert "Forecasts and outcomes: place 06" in page
    assert f"{inside.mean():.1%}" in page
    assert cli("replay", "out/transcript.json", "--json")["guarantees"] == summary["guarantees"]
    again = scenarios.replay("out/transcript.json", QuantileMean())
    assert [each.regret for each in again.guarantees] == [
        each["regret"] for each in summary["guarantees"]
    ]


def test_crossing_advice_is_sorted_and_incomplete_advice_sleeps_and_both_are_counted():
    whole = table()
    crossed = whole.with_columns(whole["q"].scatter([0, 2], whole["q"].gather([2, 0])))
    extra = whole[3].with_columns(level=0.99)
    result = combined(pl.concat([crossed[:7], crossed[8:], extra]))
    assert result.summary()["faults"] == {"crossing": 1, "incomplete": 1, "other_levels": 1}
    assert "1 forecast lacked a level, and did not count; the first is at the table, row 7." in (
        result.notes
    )
    assert result.forecasts == pytest.approx(combined(pl.concat([whole[:6], whole[9:]])).forecasts)


def test_an_array_is_combined_as_the_same_table_is():
    frame = table().filter(pl.col("made") == pl.col("due"))
    advice = frame["q"].to_numpy().reshape(8, 2, 3, 3).transpose(0, 2, 1, 3)
    outcomes = frame["y"].to_numpy()[::9].reshape(8, 2)
    many = scenarios.combine(advice, outcomes, levels=LEVELS, delay=1)
    assert many.game.ledger.lanes == 2
    assert many.forecasts == pytest.approx(
        combined(frame, due=None, delay=1).forecasts.reshape(8, 2, 3)
    )
    one = scenarios.combine(advice[:, :, 0], outcomes[:, 0], levels=LEVELS)
    untimed = {"long": ["made", "model", "q"], "time": None, "due": None}
    assert one.forecasts == pytest.approx(combined(frame.filter(place="06"), **untimed).forecasts)
    assert plots.fan(one).lines[0].get_ydata().tolist() == one.forecasts[:, 1].tolist()


@pytest.mark.parametrize("option", ["time", "due"])
def test_the_column_of_levels_is_refused_as_a_time(option):
    with pytest.raises(InputError, match="each need a column of their own"):
        combined(table(), **{option: "level"})


def test_outcomes_may_come_from_a_second_file(here):
    table().select("place", "due", "y").unique().write_csv("y.csv")
    joined = combined(table().drop("y"), outcomes_file="y.csv")
    assert joined.forecasts.tolist() == combined(table()).forecasts.tolist()


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("level", "50", "row 5, column 'level': '50' is not a level"),
        ("q", "high", "row 5, column 'q': 'high' is not a number"),
        ("level", "0.1", "row 5: 'b' gives .* for the same event at the table, row 4"),
        ("y", "0", "row 5: the outcome is 0, and .* row 1"),
        ("model", "", "row 5, column 'model': an empty cell names no forecaster"),
    ],
)
def test_a_bad_cell_is_named(column, cell, message):
    frame = table().cast(pl.String)
    with pytest.raises(InputError, match=message):
        combined(frame.with_columns(frame[column].scatter(4, cell)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blend": True}, "--blend does not go with --quantiles"),
        ({"time": None}, "--due needs --time"),
        ({"long": None}, "needs --long"),
        ({"exclude": "d"}, "no forecaster 'd' for --exclude"),
        ({"levels": "0.2,0.5"}, "no forecast has all of the levels"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        combined(table(), **options)


@pytest.mark.parametrize(
    ("advice", "outcomes"),
    [
        ([[5, 1], [1, 2]], [4, 4]),  # a regret of 0
        ([[0, 1, 2, 3, 7]], [4]),  # exactly five distances away
        ([[1, 3], [2, 4], [6, 8], [5, 7], [1, 9]], [0, 3, 7, 6, 1]),
    ],
)
def test_a_tie_is_decided_alike_in_all_units(advice, outcomes):
    def forecasts(unit):
        scaled = np.array(advice)[..., None] * unit, np.array(outcomes) * unit
        return scenarios.combine(*scaled, levels=[0.5]).forecasts / unit

    for unit in (0.1, 0.3, 0.7, 1e-7):
        assert forecasts(unit) == pytest.approx(forecasts(1.0), rel=1e-9)


def test_point_forecasts_are_passed_over_and_counted():
    points = table().filter(level=0.5).with_columns(level=pl.lit(None, pl.Float64))
    result = combined(pl.concat([points, table()]))
    assert result.table.equals(combined(table()).table)
    assert "Passed over as point forecasts: 96 rows with no level." in result.notes


def test_outcomes_are_shared_between_places_only_on_request(tmp_path):
    path = tmp_path / "y.csv"
    table().filter(place="06").select("due", "y").write_csv(path)
    with pytest.raises(InputError, match="no column 'place'"):
        combined(table().drop("y"), outcomes_file=path)
    assert combined(table().drop("y"), outcomes_file=path, key="due").facts["scored"] == 32


def test_outliers_that_were_left_out_are_counted_and_the_first_and_a_huge_one_named():
    advice = np.array([[[9.0, 12], [10, 13], [11, 14], [12, 15]]] * 3)
    advice[1, 2] *= 5
    advice[2, 0] *= 1000
    result = scenarios.combine(advice, [12, 12, 12], levels=[0.1, 0.9], experts=list("abcd"))
    assert result.forecasts.max() < 15
    assert result.notes == [
        "Left out as outliers: 2 of 12 forecasts, by c (1), a (1). The first is at round 2, c. "
        "One at round 3, a is 800 times the size of the rest."
    ]


@pytest.mark.parametrize(
    ("made", "model", "message"),
    [
        (
            np.maximum(np.arange(6000) - 4999, 0),
            np.zeros(6000),
            "1,001 rounds of up to 5,000 events",
        ),
        (np.arange(3000), np.arange(3000), "with 3,000 forecasters"),
    ],
)
def test_a_large_game_that_is_nearly_all_gaps_is_refused(made, model, message):
    frame = pl.DataFrame({"made": made, "model": model, "place": np.arange(len(made))})
    with pytest.raises(InputError, match=f"{message}.* past the limit of 200"):
        combined(frame.with_columns(level=0.5, q=1, y=2), due=None)


WEEKS = pl.DataFrame(
    [
        (made, due, "north", model, level, middle + 10 * level)
        for made, due in (("2025-01-04", "2025-01-11"), ("2025-01-11", "2025-01-18"))
        for model, middle in (("a", 15), ("b", 21))
        for level in (0.1, 0.9)
    ],
    ["made", "due", "place", "model", "level", "q"],
    orient="row",
)


@pytest.mark.parametrize(
    ("lines", "options", "outcomes"),
    [
        ("2025-01-11,north,21", {}, [21, None]),
        ("2025-01-11,north,21\n2025-01-18,north,24", {}, [21, 24]),
        ("18/01/2025,North,24", {"key": "date,place"}, [None, 24]),
        ("2025-01-11,north,21", {"due": None, "long": ["place", "due", "model", "q"]}, [21, None]),
    ],
)
def test_the_only_dates_of_a_second_file_are_its_due_times(lines, options, outcomes, here):
    (here / "y.csv").write_text(f"date,place,y\n{lines}\n")
    result = combined(WEEKS, outcomes_file="y.csv", **options)
    assert result.table["outcome"][::2].to_list() == outcomes
    assert "'date', the only column of dates in y.csv, was matched to 'due'." in result.notes


@pytest.mark.parametrize(
    ("text", "options", "missing"),
    [
        ("place,y\nnorth,21", {}, "due"),
        ("from,to,place,y\n2025-01-05,2025-01-11,north,21", {}, "due"),
        ("date,place,y\n2025-01-11,north,21", {"due": None}, "made"),
    ],
)
def test_one_weeks_outcome_is_not_given_to_another(text, options, missing, here):
    (here / "y.csv").write_text(text)
    with pytest.raises(InputError, match=f"no column '{missing}'"):
        combined(WEEKS, outcomes_file="y.csv", **options)


@pytest.mark.parametrize(
    ("frame", "options", "sign"),
    [
        (WEEKS, {}, "'due' is a second column of times"),
        (WEEKS.with_columns(due=pl.col("made")), {}, None),
        (WEEKS, {"time": None, "long": ["made", "model", "q"]}, "the dates in 'made'"),
        (WEEKS.drop("due"), {"time": None, "long": ["made", "model", "q"]}, None),
        (table().rename({"due": "h"}), {"long": ["place", "h", "model", "q"]}, "several horizons"),
    ],
)
def test_a_table_that_seems_to_need_a_due_time_gets_a_warning(frame, options, sign):
    frame = frame.with_columns(y=pl.col("made").rank("dense"))
    warnings = [note for note in combined(frame, due=None, **options).notes if "--due" in note]
    assert [sign in note for note in warnings] == ([True] if sign else [])


def test_a_second_file_may_have_no_rows_yet(here):
    (here / "y.csv").write_text("date,place,y\n")
    assert combined(WEEKS, outcomes_file="y.csv").facts["scored"] == 0


def test_a_time_is_one_however_it_is_spelt():
    frame = WEEKS.with_columns(y=20)
    timed = pl.when(model="b").then(pl.col("due") + "T00:00:00").otherwise("due").alias("due")
    assert combined(frame.with_columns(timed)).table.equals(combined(frame).table)


@pytest.mark.parametrize(
    ("column", "place"), [("q", "the table, row 3"), ("y", "place north, made")]
)
def test_a_code_for_a_missing_value_is_suspected_until_it_is_declared(column, place):
    frame = WEEKS.with_columns(y=20.0)
    gap = pl.when(made="2025-01-04", **({"model": "b"} if column == "q" else {}))
    coded, empty = (
        frame.with_columns(gap.then(x).otherwise(column).alias(column)) for x in (-999, None)
    )
    assert any(place in note and "--missing=-999" in note for note in combined(coded).notes)
    assert combined(coded, missing=[-999]).table.equals(combined(empty).table)


def test_a_code_in_an_array_is_a_skipped_forecast():
    result = scenarios.combine([[[20, 34], [0, 0]]], [0], levels=[0.1, 0.9], missing=0)
    assert (result.forecasts.tolist(), result.facts["scored"]) == ([[20, 34]], 0)


def test_digits_may_be_grouped():
    frame = WEEKS.with_columns(pl.col("q") * 100 + 0.5, y=2100)
    grouped = frame.with_columns(pl.col("q", "y").cast(str).str.replace(r"^(\d)", "$1,"))
    assert combined(grouped).table.equals(combined(frame).table)
