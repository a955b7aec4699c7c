"""Sheets that come back changed in form, or in an unusual order, count no row twice."""

from pathlib import Path

import pytest

from protocols import InputError
from scenarios import Forecaster, combine

pytestmark = pytest.mark.usefixtures("here")


def send(table, state="s.json", **options):
    Path("t.csv").write_text(table.replace(" / ", "\n") + "\n")
    return combine("t.csv", "y", state=state, **options)


def refusal(table, **options):
    before = Path("s.json").read_bytes()
    with pytest.raises(InputError) as caught:
        send(table, **options)
    assert Path("s.json").read_bytes() == before
    return str(caught.value)


@pytest.mark.parametrize(
    ("was", "now"),
    [
        ("007", "7"),
        ("1", "1.0"),
        ("2024-01-15", "15/01/2024"),
        ("2024-01-15 10:00", "2024-01-15 10:00:00"),
        ("1000", '"1,000"'),
        ("abcdefgh", "ABCDEFGH"),
    ],
)
@pytest.mark.parametrize("key", [{"id": "i"}, {"long": ["i", "w", "a"]}])
def test_a_respelt_label_is_refused_however_coarse_its_forecasts(was, now, key):
    send(f"i,w,a,y / {was},m,.2,1", **key)
    message = refusal(f"i,w,a,y / {now},m,.2,1 / z,m,.3,0")
    assert "under another" in message and "--repeats" not in message


@pytest.mark.parametrize("outcome", ["0", ""])
def test_rows_that_repeat_beyond_chance_are_refused_under_any_ids(outcome):
    send(f"i,a,b,y / 1234567890123456789,.21,.63,{outcome}", id="i")
    assert "under another id" in refusal("i,a,b,y / 1.23457E+18,.21,.63,0")


@pytest.mark.parametrize("form", ["1/{}/24", "{}-Jan-24", "453{}"])
def test_dates_as_ids_are_not_played_again_in_any_other_form(form):
    table = "i,a,y / {},.2,1 / {},.3,0"
    send(table.format("2024-01-15", "2024-01-16"), id="i")
    assert "under another id" in refusal(table.format(form.format(15), form.format(16)))


def test_respelt_ids_among_unchanged_ones_are_not_played_even_with_repeats():
    send("i,a,y / 099,.2, / 100,.3,0", id="i")
    assert "under another id" in refusal("i,a,y / 99,.2,1 / 100,.3,0", repeats=True)


def test_ids_that_are_truly_different_stay_so():
    send("i,a,y / 007,.2,1 / 2024-01-02,.2,1", id="i")
    assert send("i,a,y / 007,.2,1 / 2024-01-02,.2,1 / 7,.2,1").rounds == 3
    assert send("i,a,y / 2024-02-01,.2,1 / 07,.4,1").rounds == 5


def test_an_event_of_one_per_is_played_once():
    send("e,d,a,y / x,1,.2,1", time="d", one_per="e")
    assert "already been given 'x'" in refusal("e,d,a,y / x,2,.3,1")
    assert send("e,d,a,y / x,1,.2,1 / x,2,.3,1 / z,3,.4,0").rounds == 2


def test_a_respelt_time_is_the_same_time():
    send("d,a,y / 15/02/2024,.11,0", time="d")
    assert send("d,a,y / 2024-02-15,.11,0 / 2024-02-16,.22,1").rounds == 2


def test_a_newest_first_sheet_may_gain_a_row_of_its_last_day_on_top():
    send("d,a,y / 2,.2,1 / 1,.3,0", time="d")
    send("d,a,y / 2,.5,0 / 2,.2,1 / 1,.3,0")
    result = send("d,a,y / 3,.6,1 / 2,.5,0 / 2,.2,1 / 1,.3,0")
    in_order = send("d,a,y / 1,.3,0 / 2,.2,1 / 2,.5,0 / 3,.6,1", state=None)
    assert result.guarantees == in_order.guarantees
    assert "rebuild" in refusal("d,a,y / 3,.6,1 / 2,.5,1 / 2,.2,1 / 1,.3,0")


def test_a_sheet_without_keys_is_known_again_at_two_decimals():
    send("a,y / .2134,1 / .3312,0 / .445,1")
    assert "already been given" in refusal("a,y / .21,1 / .33,0 / .45,1 / .4,1")


def test_a_sheet_without_keys_is_known_under_a_new_row():
    send("a,y / .21,1 / .33,0")
    assert "already been given" in refusal("a,y / .5,1 / .21,1 / .33,0")


def test_sorting_a_newest_first_sheet_as_the_refusal_advises_counts_no_row_twice():
    send("d,a,y / 3,.4,1 / 2,.2,1 / 1,.3,0")
    grown = "d,a,y / 4,.5,1 / 3,.4,1 / 2,.2,1 / 1,.3,0"
    assert "--time" in refusal(grown)
    assert send(grown, time="d").rounds == 4


def test_a_row_that_nobody_forecast_is_played_unless_it_may_be_a_misspelt_outcome():
    table = "i,a,y / 1,.2,1 / 2,,0 / 3,.4,1"
    assert send(table, id="i").guarantees == send(table, state=None).guarantees
    assert send(f"{table} / m4,.5,").rounds == 3
    assert "other forecasts" in refusal("i,a,y / 2,.9,0")
    assert "correct the id" in refusal("i,a,y / n4,,1 / m5,.6,")


def test_ids_that_are_filled_in_ahead_are_not_forecast():
    assert (
        "Passed over 2 rows with an id alone." in send("i,a,y / 1,.2,1 / 2,, / 3,,", id="i").notes
    )
    assert Forecaster.load("s.json").outstanding == ()
    assert send("i,a,y / 1,.2,1 / 2,.3,0 / 3,,").forecasts.tolist() == pytest.approx([0.3])


def test_the_label_opposite_to_the_positive_one_is_remembered():
    send("d,a,y / 1,.2,rain / 2,.3,dry", time="d", positive="rain")
    assert "third outcome, beside 'dry'" in refusal("d,a,y / 3,.4,cancelled")
    assert send("d,a,y / 3,.4,Dry").rounds == 3


@pytest.mark.parametrize(
    ("first", "later"),
    [("31/01/2024", "01/02/2024"), ("01/31/2024", "02/01/2024")],
)
def test_the_order_of_day_and_month_is_remembered(first, later):
    send(f"d,a,y / {first},.2,1", time="d")
    send(f"d,a,y / {later},.3,0")
    assert send("d,a,y / 2024-02-01,.3,0 / 2024-02-02,.4,1").rounds == 3


def test_a_result_that_cannot_be_printed_says_that_the_state_was_saved(cli, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("scenarios.display.terminal.show", full)
    Path("t.csv").write_text("a,y\n.2,1\n")
    said = cli("combine", "t.csv", "--outcome", "y", "--state", "s.json", status=2)
    assert "s.json was saved" in said and Forecaster.load("s.json").rounds == 1
