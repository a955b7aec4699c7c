import csv
import json
import math
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given

from protocols import InputError, Specialist
from scenarios import Forecaster, combine, replay
from scenarios.testing import games
from tests.helpers import figures, noisy, write_table


def test_arrays_frames_and_files_give_the_same_forecasts(here):
    advice, outcomes = noisy(30, 2, asleep=0.1)
    expected = combine(advice, outcomes).forecasts.tolist()
    columns = {"a": advice[:, 0], "b": advice[:, 1]}
    results = [
        combine(pd.DataFrame(columns), pd.Series(outcomes == 1)),
        combine(pl.DataFrame(columns), np.where(outcomes, "yes", "no")),
        combine(pl.DataFrame(columns | {"y": outcomes}), "y"),
        combine(
            np.asfortranarray(advice),
            np.where(outcomes, "up", "down"),
            experts=["a", "b"],
            positive="up",
        ),
        combine(
            np.ma.masked_array(np.nan_to_num(advice), np.isnan(advice)),
            list(outcomes),
            experts=["a", "b"],
        ),
        combine(write_table(here / "t.csv", advice, outcomes), "y"),
    ]
    for result in results:
        assert result.forecasts.tolist() == expected
        assert result.to_frame()["expert"].to_list() == ["a", "a", "b", "b"]
    assert results[0].to_frame("pandas")["held"].all()


@pytest.mark.parametrize(
    ("advice", "outcomes", "options", "message"),
    [
        ([0.2, 0.3], [1, 0], {}, "rounds × experts"),
        ([[0.2], [1.2]], [1, 0], {}, r"row 2: expert1: .* not 1.2"),
        ([[0.2], [0.3]], [1], {}, "2 rounds of advice"),
        ([[0.2], [0.3]], [1, 2], {}, "round 2: an outcome must be 0 or 1, not 2"),
        ([[0.2], [0.3]], ["win", "lose"], {}, "not 'win'"),
        ([[0.2], [0.3]], [None, 1], {}, "only the last rounds"),
        ([["a"]], [1], {}, "not an array of numbers"),
        ([[0.2]], [1], {"prior": [1]}, "did you mean 'priors'"),
        ([[0.2]], [1], {"delay": 1, "switching": 0.1}, "no bound together"),
        ([[0.2]], [1], {"losses": []}, "at least one loss"),
    ],
)
def test_bad_arguments_are_explained(advice, outcomes, options, message):
    with pytest.raises(InputError, match=message):
        combine(advice, outcomes, **options)


@pytest.mark.usefixtures("undrawn")
def test_the_output_folder_keeps_every_digit_and_replays(cli, here):
    advice, outcomes = noisy(40, 3, asleep=0.1)
    write_table(here / "t.csv", advice, [*outcomes[:-2], "", ""])
    summary = cli("combine", "t.csv", "--outcome", "y", "--json", "--out", "out")
    rows = list(csv.DictReader((here / "out/forecasts.csv").read_text().splitlines()))
    expected = combine(advice[:-2], outcomes[:-2]).forecasts.tolist()
    expected += [
        combine(advice[[*range(38), last]], [*outcomes[:-2], 0]).forecasts[-1] for last in (38, 39)
    ]
    assert [float(row["forecast"]) for row in rows] == expected
    assert summary["provisional"] == [
        {"row": 40, "forecast": expected[-2]},
        {"row": 41, "forecast": expected[-1]},
    ]
    assert (summary["rounds"], summary["experts"], list(summary["left_out"])) == (
        38,
        ["a", "b", "c"],
        ["day"],
    )
    assert json.loads((here / "out/summary.json").read_text()) == summary
    assert cli("replay", "out/transcript.json", "--json")["guarantees"] == summary["guarantees"]


@pytest.mark.usefixtures("undrawn")
def test_a_compiled_run_writes_the_same_files(here):
    advice, outcomes = noisy(50, 3, asleep=0.2)
    result = combine(advice, outcomes, compiled=True)
    result.save("out")
    again = replay("out/transcript.json")
    assert again.forecasts.tolist() == result.forecasts.tolist()
    assert pl.read_csv("out/forecasts.csv")["forecast"].to_list() == result.forecasts.tolist()
    np.testing.assert_allclose(figures(again.guarantees), figures(result.guarantees), atol=1e-12)


def test_priors_and_a_relation_come_from_the_command_line(cli, here):
    write_table(here / "t.csv", *noisy(5, 2))
    options = (
        "--priors",
        "A=3,b=1",
        "--relation",
        "a:log,a:beta(1,2),b:log",
        "--loss",
        "log,beta(1,2)",
    )
    guarantees = cli("combine", "t.csv", "--outcome", "y", *options, "--json")["guarantees"]
    found = [
        (each["expert"], each["loss"], math.exp(-each["eta"] * each["bound"]))
        for each in guarantees
    ]
    assert found == [
        ("a", "log", pytest.approx(3 / 8)),
        ("a", "beta(1,2)", pytest.approx(3 / 8)),
        ("b", "log", pytest.approx(1 / 4)),
    ]


def test_infinities_are_strings_in_json(cli, here):
    (here / "t.csv").write_text("y,a,b\n1,0,0.5\n1,0.2,0.5\n")
    first = cli("combine", "t.csv", "--outcome", "y", "--json")["guarantees"][0]
    assert (first["expert_loss"], first["regret"]) == ("inf", "-inf")


def test_a_violation_exits_1_and_bad_input_2_with_nothing_written(cli, here):
    write_table(here / "t.csv", np.tile([0.3, 0.7], (9, 1)), [1] * 9)
    options = "combine", "t.csv", "--outcome", "y", "--loss", "square", "--eta", "2.2"
    assert "only up to η = 2" in cli(*options, "--out", "out", status=2)
    assert not (here / "out").exists()
    assert cli(*options, "--unchecked", "--json", status=1)["held"] is False


def test_the_output_never_replaces_the_input(cli, here):
    text = write_table(here / "forecasts.csv", *noisy(5, 2)).read_text()
    assert "would write over it" in cli(
        "combine", "forecasts.csv", "--outcome", "y", "--out", ".", status=2
    )
    assert (here / "forecasts.csv").read_text() == text


def test_real_outcomes_and_two_way_odds_come_from_a_table(cli, here):
    (here / "t.csv").write_text("degrees,a,b\n21.5,20,23\n-3,-1.5,0\n")
    first = cli("combine", "t.csv", "--outcome", "degrees", "--range", "-10,40", "--json")[
        "guarantees"
    ][0]
    assert (first["expert_loss"], first["bound"]) == pytest.approx((4.5, 1250 * math.log(2)))
    (here / "o.csv").write_text("won,aW,aL\nW,1.2,3.6\n")
    summary = cli(
        "combine", "o.csv", "--outcome", "won", "--classes", "W,L", "--odds", "decimal", "--json"
    )
    assert summary["last_forecast"] == pytest.approx([0.75, 0.25])


@pytest.mark.parametrize(
    "options", [{"blend": True}, {"blend": True, "delay": 2}, {"switching": 0.1}]
)
def test_no_forecast_depends_on_its_own_or_a_later_outcome(options):
    advice, outcomes = noisy(24, 3, asleep=0.2)
    forecasts = combine(advice, outcomes, **options).forecasts
    for cut in range(0, 20, 3):
        changed = np.concatenate([outcomes[:cut], 1 - outcomes[cut:]])
        other, same = (
            combine(advice, changed, **options).forecasts,
            cut + 1 + options.get("delay", 0),
        )
        assert other[:same].tolist() == forecasts[:same].tolist()
        assert other[same:].tolist() != forecasts[same:].tolist()


def test_blends_cost_ln_2_and_beat_the_best_of_biased_experts():
    advice, outcomes = noisy(600, 3)
    plain, blended = (
        combine(advice**2, outcomes, ["square"], blend=blend) for blend in (False, True)
    )
    assert blended.guarantees[0].bound == pytest.approx(plain.guarantees[0].bound + math.log(2) / 2)
    assert (
        blended.guarantees[0].learner_loss < min(each.expert_loss for each in plain.guarantees) - 10
    )


@pytest.mark.parametrize("options", [{}, {"classes": 2}, {"range": (0, 1)}])
def test_blends_survive_certainty_and_sleep(options):
    advice = np.random.default_rng(0).choice([0, 1, np.nan, 1e-300], (80, 2))
    advice = np.stack([advice, 1 - advice], axis=-1) if "classes" in options else advice
    result = combine(advice, np.arange(80) % 3 == 0, blend=True, **options)
    assert result.held
    assert np.isfinite(result.forecasts).all()


def test_a_live_forecaster_equals_the_batch_by_array_or_by_name():
    advice, outcomes = noisy(30, 2, asleep=0.2)
    batch, live = (
        combine(advice, outcomes, experts=["a", "b"], blend=True),
        Forecaster(["a", "b"], blend=True),
    )
    for round, (row, outcome) in enumerate(zip(advice, outcomes, strict=True)):
        named = {name: value for name, value in zip("ba", row[::-1], strict=True) if value == value}
        live.predict([0.1, 0.9])  # replaced by the next
        assert live.predict(named if round % 2 else row) == batch.forecasts[round]
        assert live.rounds == round
        live.update(outcome)
    assert live.guarantees == batch.guarantees


@pytest.mark.parametrize("compiled", [False, True])
def test_a_live_forecaster_refuses_a_mistake_and_carries_on(compiled):
    live, clean = Forecaster(["ann", "bob"], compiled=compiled), Forecaster(["ann", "bob"])
    with pytest.raises(InputError, match="no forecast is waiting"):
        live.update(1)
    live.predict([0.2, 0.6])
    for advice, message in [
        ({"anne": 0.2}, "did you mean 'ann'"),
        ([0.2], "shape"),
        ([0.2, 73], "bob.*73"),
    ]:
        with pytest.raises(InputError, match=message):
            live.predict(advice)
    with pytest.raises(InputError, match="0 or 1"):
        live.update(2)
    live.update(1)
    clean.predict([0.2, 0.6])
    clean.update(1)
    np.testing.assert_allclose(figures(live.guarantees), figures(clean.guarantees), atol=1e-14)


def test_a_live_forecaster_does_not_grow(here):
    live, sizes = Forecaster(3), []
    for rounds in (50, 500):
        for advice, outcome in zip(*noisy(rounds, 3), strict=True):
            live.predict(advice)
            live.update(outcome)
        sizes.append(len(pickle.dumps(live)))
    assert sizes[1] < 1.05 * sizes[0]


def test_outstanding_forecasts_are_resolved_by_id_in_any_order():
    live = Forecaster(2, ["log"])
    assert [live.predict([0.2, 0.6], id) for id in "abc"] == pytest.approx([0.4] * 3)
    live.update(1, "c")
    live.update(0, "a")
    assert live.outstanding == ("b",)
    assert live.guarantees[0].bound == pytest.approx(3 * math.log(2))
    assert live.guarantees[0].learner_loss == pytest.approx(-math.log(0.4 * 0.6))
    for call in (lambda: live.update(1, "c"), lambda: live.predict([0.1, 0.2], "b")):
        with pytest.raises(InputError):
            call()


def test_newcomers_join_by_name():
    live = Forecaster(["a"], ["log"], newcomers=True)
    assert live.predict({"a": 0.3, "typo": 0.9}) == pytest.approx((2 * 0.3 + 0.9) / 3)
    live.predict({"a": 0.3, "b": 0.6})
    live.update(1)
    assert live.experts == ("a", "b")
    assert [each.bound for each in live.guarantees] == pytest.approx([math.log(2), math.log(4)])


@pytest.mark.usefixtures("undrawn")
def test_priors_and_a_relation_may_be_any_iterable_and_are_still_saved(here):
    relation = zip("ab", ["log", "square"], strict=True)
    priors = pd.Series({"b": 1, "a": 3})
    result = combine([[0.2, 0.6]], [1], experts=["a", "b"], relation=relation, priors=priors)
    result.save("out")
    assert replay("out/transcript.json").guarantees == result.guarantees
    assert result.guarantees[0].bound == pytest.approx(math.log(4 / 3))


@given(games(Specialist(2, "log"), 25))
def test_with_blends_the_bound_holds_on_any_game(game):
    advice, outcomes = zip(*((each.forecasts, outcome) for each, outcome in game), strict=True)
    assert combine(np.array(advice), outcomes, blend=True).held
