"""`combine --real`, from tables and arrays to the report."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from scenarios import Forecaster, combine, replay
from tests.helpers import write_table

LOSSES = ["square", "absolute", "percentage", "pinball(0.9)"]


def series(rounds=40, experts=3, asleep=0.0):
    """Outcomes of both signs with a spike, and biased advice."""
    random = np.random.default_rng(3)
    level = 10 * np.sin(np.arange(rounds) / 5)
    advice = level[:, None] + random.normal(size=(rounds, experts)) + np.arange(experts)
    advice[random.random(advice.shape) < asleep] = np.nan
    outcomes = level + random.normal(size=rounds)
    outcomes[rounds // 2] += 200
    return advice, outcomes


@pytest.mark.parametrize("loss", LOSSES)
def test_other_units_change_the_forecasts_in_proportion(loss):
    advice, outcomes = series(asleep=0.3)
    plain = combine(advice, outcomes, [loss], real=True, blend=True)
    for unit in 1e-100, 1e100:
        scaled = combine(unit * advice, unit * outcomes, [loss], real=True, blend=True)
        np.testing.assert_allclose(scaled.forecasts / unit, plain.forecasts, rtol=1e-9)
        assert scaled.held
        for own, other in zip(scaled.guarantees, plain.guarantees, strict=True):
            assert own.tightness == pytest.approx(other.tightness, abs=1e-6)
        assert scaled.hindsight.mix_weights == pytest.approx(plain.hindsight.mix_weights)


@pytest.mark.parametrize("delay", [0, 3])
def test_no_forecast_depends_on_an_outcome_that_is_not_yet_known(here, delay):
    advice, outcomes = series()
    changed = np.append(outcomes[:15], 1e6 - outcomes[15:])
    first, second = (
        combine(write_table(here / "t.csv", advice, each), "y", real=True, blend=True, delay=delay)
        for each in (outcomes, changed)
    )
    assert first.forecasts[: 16 + delay].tolist() == second.forecasts[: 16 + delay].tolist()
    assert first.forecasts[16 + delay] != second.forecasts[16 + delay]


def test_a_saved_state_continues_exactly(here, cli):
    advice, outcomes = series(experts=4, asleep=0.2)
    advice[0, :3], advice[:25, 3] = 1.0, np.nan
    flags = "--real", "--blend", "--newcomers", "--discount", 0.98, "--loss", "absolute", "--json"
    whole = cli("combine", write_table(here / "a.csv", advice, outcomes), "--outcome", "y", *flags)
    write_table(here / "b.csv", advice[:20, :3], outcomes[:20])
    write_table(here / "c.csv", advice[20:], outcomes[20:], first=20)
    cli("combine", "b.csv", "--outcome", "y", "--state", "state.json", *flags)
    resumed = cli("combine", "c.csv", "--state", "state.json", "--json")
    for key in "guarantees", "last_forecast":
        assert resumed[key] == whole[key]
    for key in "learner", "best_expert", "best_mix":
        assert resumed["accuracy"][key] == pytest.approx(whole["accuracy"][key])


def test_a_forecaster_with_outstanding_forecasts_continues_exactly(here):
    advice, outcomes = series(20)
    kept, reloaded = (Forecaster(3, real=True, blend=True) for _ in range(2))
    for day, row in enumerate(advice):
        assert kept.predict(row, id=day) == reloaded.predict(row, id=day)
        for due in (day, day - 2, day - 1) if day % 3 == 2 else ():
            kept.update(outcomes[due], id=due)
            reloaded.update(outcomes[due], id=due)
        if day % 6 == 4:
            reloaded.save("state.json")
            reloaded = Forecaster.load("state.json")
    assert kept.guarantees == reloaded.guarantees


@pytest.mark.parametrize(
    ("cell", "flags", "message"),
    [
        (0, ["--loss", "percentage"], "row 3: percentage loss divides by the outcome"),
        (0, ["--loss", "percentage", "--delay", 2], "row 3: percentage loss divides"),
        (1e200, [], "is not at most 1e+140 in size"),
        ("inf", [], "is not a number"),
        (1, ["--switching", 0.01], "switching has no bound"),
        (1, ["--loss", "square,absolute"], "one loss at a time"),
        (1, ["--range", "0,9"], "do not go together"),
    ],
)
def test_bad_input_is_refused_with_its_reason(here, cli, cell, flags, message):
    table = write_table(here / "t.csv", series(3)[0], [5, cell, 7])
    assert message in cli("combine", table, "--outcome", "y", "--real", *flags, status=2)


def test_dates_are_left_out_and_a_covariate_is_named(here, cli):
    rows = [
        f"{20240110 + n},{1704844800 + 86400 * n},{n % 7},{n % 5 - 1.5},{y},{y + 3},{y - 2.5}"
        for n, y in enumerate(5000 + 10 * np.arange(12) ** 2)
    ]
    Path("t.csv").write_text("\n".join(["when,at,Weekday,celsius,y,day_ahead,b", *rows]))
    summary = cli("combine", "t.csv", "--outcome", "y", "--real", "--json")
    assert list(summary["left_out"]) == ["when", "at", "Weekday"]
    assert any("may be covariates: 'celsius';" in note for note in summary["notes"])


@pytest.mark.parametrize(("last", "noted"), [(18.5, True), (19.5, False)])
def test_a_row_of_totals_is_pointed_out(here, last, noted):
    table = write_table(here / "t.csv", series(4)[0], [5, 6.5, 7, last])
    notes = combine(table, "y", real=True).notes
    assert any("row 5 is the sum of those above it" in note for note in notes) is noted


@pytest.mark.parametrize("loss", LOSSES)
def test_the_accuracy_figures_are_those_of_their_definitions(loss):
    advice, outcomes = series(experts=2)
    advice -= 0.7
    result = combine(advice, outcomes, [loss], real=True, blend=True)
    accuracy, errors = result.summary()["accuracy"], result.forecasts - outcomes
    expected = [np.mean(errors**2) ** 0.5, abs(errors).mean(), 100 * abs(errors / outcomes).mean()]
    assert [accuracy["learner"][key] for key in ("rmse", "mae", "mape")] == pytest.approx(expected)

    def of_mix(weight):
        return result.protocol.panel.losses[0](advice @ [weight, 1 - weight], outcomes).mean()

    best = minimize_scalar(of_mix, bounds=(0, 1), options={"xatol": 1e-10}).fun
    assert accuracy["best_mix"]["loss"] == pytest.approx(best)
    assert accuracy["best_expert"]["loss"] == pytest.approx(min(of_mix(0), of_mix(1)))


def test_the_best_mix_covers_rounds_that_are_no_longer_kept():
    advice, outcomes = series(180, 290)
    advice -= 100
    result = combine(advice, outcomes, real=True)
    weights = [result.hindsight.mix_weights.get(name, 0) for name in result.protocol.experts]
    errors = advice @ weights - outcomes
    assert result.hindsight.best_mix.mae is None
    assert result.hindsight.best_mix.rmse == pytest.approx(np.mean(errors**2) ** 0.5)
    slopes = errors @ (advice - outcomes[:, None])  # at the optimum, no expert's is any lower
    assert slopes.min() == pytest.approx(errors @ errors)


def test_the_report_shows_the_errors_and_the_transcript_replays(here, cli):
    advice, outcomes = series()
    outcomes[3] = 0
    table = write_table(here / "t.csv", advice, outcomes)
    cli("combine", table, "--outcome", "y", "--real", "--blend", "--out", "out")
    page, summary = Path("out/report.html").read_text(), Path("out/summary.json").read_text()
    accuracy = json.loads(summary)["accuracy"]
    assert accuracy["learner"]["mape"] is None
    assert f"{accuracy['best_mix']['rmse']:,.4f}" in page
    assert 'alt="Forecasts and outcomes"' in page
    assert replay("out/transcript.json").summary()["accuracy"] == accuracy


def test_the_blends_correct_a_shared_bias_and_ignore_a_wild_expert():
    advice, outcomes = series(150, 4)
    outcomes[75] -= 200
    advice[5::20, 3] = 1e50
    result = combine(advice + 20, outcomes, real=True, blend=True)
    assert np.abs(result.forecasts - outcomes)[50:].mean() < 2


@pytest.mark.parametrize(
    ("name", "loss", "score", "opera"),
    [("daily", "square", "rmse", 1056.9), ("weekly", "absolute", "mae", 1083.3)],
)
def test_the_blends_beat_opera_s_best_rule_on_its_load_data(data, name, loss, score, opera):
    result = combine(data / f"load_{name}.csv", "load", [loss], real=True, blend=True)
    assert getattr(result.hindsight.learner, score) < opera
    best = result.hindsight.best_expert.name
    assert next(each.bound for each in result.guarantees if each.expert == best) < 2.9e9


def test_a_scenario_on_a_table_gives_the_forecasts_of_combine(here, cli):
    table = write_table(here / "t.csv", *series(20, asleep=0.2))
    Path("s.toml").write_text(
        'blend = true\n[protocol]\nkind = "standard"\nloss = "pinball(0.2)"\n'
        '[table]\npath = "t.csv"\noutcome = "y"\nreal = true\n'
    )
    combined = combine(table, "y", ["pinball(0.2)"], real=True, blend=True).summary()
    played = cli("run", "s.toml", "--json")
    assert played["accuracy"]["learner"] == pytest.approx(combined["accuracy"]["learner"])


@pytest.mark.parametrize("compiled", [None, False])
def test_a_newcomer_whose_forecast_is_replaced_leaves_no_trace(compiled, here):
    def begun():
        forecaster = Forecaster(["a", "b"], real=True, newcomers=True, compiled=compiled)
        forecaster.predict({"a": 1, "b": 2})
        forecaster.update(1.2)
        return forecaster

    def goes_on(forecaster):
        forecasts = []
        for advice in {"a": 1, "b": 2}, {"a": 1, "b": 3}, {"a": 2, "b": 1, "d": 5}:
            forecasts.append(forecaster.predict(advice))
            forecaster.update(2.5)
        return forecasts

    asked = begun()
    asked.predict({"a": 1, "b": 2, "c": 4})
    asked.save("now.json")
    saved_by_1_1 = Path(__file__).parent / "states_v2" / "withdrawn-newcomer.json"
    loaded = [Forecaster.load(path, compiled=compiled) for path in ("now.json", saved_by_1_1)]
    for each in asked, *loaded:
        assert goes_on(each) == pytest.approx(goes_on(begun()), rel=1e-12)
