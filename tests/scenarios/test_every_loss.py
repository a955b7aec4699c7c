"""`all` where people meet it: the terminal, the report, the Murphy diagram, and later questions."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from players import Match
from players.experts import Constant
from players.learners import Defensive
from players.realities import Bernoulli
from protocols import Advice, Evaluators, InputError, Multiobjective, Schervish, as_loss
from protocols.losses.approximation import approximate
from scenarios import Forecaster, audit, combine, plots, regret_under, replay, run, stress
from tests.helpers import noisy, write_table

STEPS = Schervish(lambda c: 1 + 3 * (c > 5 / 32), "steps")
PARTS = tuple(as_loss("all").members)


def threshold(forecast, outcome):
    return 0.7 * (forecast <= 0.3) if outcome else 0.3 * (forecast > 0.3)


def direct(loss, forecasts, advice, outcomes, discount=1.0):
    """Each expert's regret, by the definition."""
    regret = np.zeros(advice.shape[1])
    for forecast, row, outcome in zip(forecasts, advice, outcomes, strict=True):
        steps = [0 if np.isnan(x) else loss(forecast, outcome) - loss(x, outcome) for x in row]
        regret = discount * regret + steps
    return regret


def murphy(result, difference):
    ax = plots.murphy(result, difference, Figure().subplots())
    return {line.get_label(): line.get_data() for line in ax.lines}


@pytest.fixture(scope="module")
def game():
    advice, outcomes = noisy(60, 2, asleep=0.2)
    return advice, outcomes, combine(advice, outcomes, ["all"], discount=0.98, experts=["a", "b"])


@pytest.mark.parametrize(
    "loss", ["spherical", "beta(2,2)", "beta(0.5,0.5)", "beta(0,1)", "boosting", threshold, STEPS]
)
def test_the_regret_under_a_later_loss_is_exact_and_within_a_finite_bound(game, loss):
    advice, outcomes, result = game
    wanted = direct(as_loss(loss), result.forecasts, advice, outcomes, 0.98)
    for implied, regret in zip(regret_under(result, loss), wanted, strict=True):
        assert implied.regret == pytest.approx(regret, abs=1e-12)
        assert implied.regret <= implied.bound < np.inf


@pytest.mark.parametrize(
    ("loss", "bound"),
    [
        ("3*log", 3 * np.log(8)),
        ("beta(0,0)", np.log(8)),
        ("beta(1,1)", np.log(8) / 4),
        ("band(0.25,0.75)", np.log(96)),  # half of each of two bands, whose η is 1
        (lambda p, y: as_loss("log")(p, y) + (p - y) ** 2 + 7, 1.5 * np.log(8)),
    ],
)
def test_a_sum_of_the_games_losses_has_the_sum_of_their_bounds_for_ever(game, loss, bound):
    implied = regret_under(game[2], loss)[0]
    assert (implied.bound, implied.approximation) == (pytest.approx(bound), 0)


@settings(max_examples=10)
@given(st.lists(st.floats(0, 5), min_size=32, max_size=32))
def test_any_weight_that_is_constant_on_the_finest_bands_leaves_no_remainder(heights):
    def loss(forecast, outcome):
        return sum(
            h * band(forecast, outcome) for h, band in zip(heights, PARTS[-32:], strict=True)
        )

    fit, forecasts = approximate(as_loss(loss), PARTS), np.linspace(0.01, 0.99, 9)
    summed = sum(c * part(forecasts, 1) for c, part in zip(fit.coefficients, PARTS, strict=True))
    assert fit.error == 0
    assert fit.coefficients.min() >= 0
    assert summed == pytest.approx(loss(forecasts, 1), abs=1e-12)


@pytest.mark.parametrize("loss", ["beta(2,2)", "beta(0.5,0.5)", "spherical", threshold])
def test_no_round_gains_more_from_the_remainder_than_the_approximation_error(loss):
    loss, forecasts = as_loss(loss), np.append(np.random.default_rng(0).random(3000), [0, 1])
    fit = approximate(loss, PARTS)
    used = [(c, part) for c, part in zip(fit.coefficients, PARTS, strict=True) if c]
    rest = loss.at_corners(forecasts) - sum(c * part.at_corners(forecasts) for c, part in used)
    assert 0.8 * fit.error < np.ptp(rest, axis=1).max() <= fit.error


def test_the_error_for_the_beta_family_is_within_the_formula_and_falls_with_the_depth():
    errors = [
        approximate(as_loss("beta(2,3)"), tuple(as_loss(f"all({d})").members)) for d in (3, 5)
    ]
    assert errors[0].error <= 2 / 8**2 / 2
    assert errors[1].error <= min(2 / 32**2 / 2, errors[0].error / 10)


def test_without_the_rounds_the_ledger_gives_the_regret_to_within_its_error(game, here):
    advice, outcomes, whole = game
    combine(advice[:30], outcomes[:30], ["all"], discount=0.98, state="state.json")
    resumed = combine(advice[30:], outcomes[30:], state="state.json")
    for played in resumed, Forecaster.load("state.json"):
        for loss in "beta(2,2)", STEPS:
            pairs = zip(regret_under(played, loss), regret_under(whole, loss), strict=True)
            for read, exact in pairs:
                assert read.bound == exact.bound
                assert abs(read.regret - exact.regret) <= read.regret_error + 1e-12 < 0.005
    unbounded = regret_under(resumed, "boosting")[0]
    assert (unbounded.regret, unbounded.bound) == (None, np.inf)


def test_a_later_loss_is_weighted_as_in_the_ledger_whatever_the_pieces(here):
    rules = {"sleep": True, "late": True, "newcomers": True, "discount": 0.9}
    match = Match(Multiobjective(2, ["all(1)"], **rules), Defensive())
    moves = [
        {"advice": [0.2, 0.9], "confidence": [0.5, 1], "outcome": {}},
        {"advice": [None, 1.0], "outcome": {2: 0}},
        {"advice": [0.4, 0.6, 0.7], "joining": ["new"], "outcome": {1: 1, 3: 1}},
        {"advice": [0.1, 0.6, 0.3], "outcome": {}},
    ]
    for each in moves:
        advice = Advice(each["advice"], each.get("confidence"), joining=each.get("joining", ()))
        each["forecast"] = match.offer(advice)
        match.reveal(each["outcome"])
    protocol = {"kind": "multiobjective", "experts": 2, "losses": ["all(1)"], **rules}
    stamp = {"format": "expert-evaluators transcript", "version": 2}
    (here / "t.json").write_text(json.dumps(stamp | {"protocol": protocol, "moves": moves}))
    result = replay("t.json")
    assert result.guarantees == match.game.ledger.guarantees
    for loss in "log", "band(0.5,1)":
        regrets = [each.regret for each in result.guarantees if each.loss == loss]
        assert [each.regret for each in regret_under(result, loss)] == pytest.approx(regrets)
    lines = murphy(result, difference=True)
    curves = [lines[expert] for expert in result.protocol.experts]
    in_band = [regret[ratios > 0.5].mean() for ratios, regret in curves]
    assert in_band == pytest.approx(regrets, abs=0.005)


def test_a_question_that_has_no_answer_is_refused_with_the_reason(game):
    with pytest.raises(InputError, match=r"not proper.*proper\(hellinger\)"):
        regret_under(game[2], "hellinger")
    with pytest.raises(InputError, match="outcomes 0 and 1"):
        regret_under(Forecaster(2, classes=3), "log")
    with pytest.raises(InputError, match="fixed loss"):
        regret_under(run(Match(Evaluators(1), Defensive(), [Constant(0.5)], Bernoulli()), 1), "log")


def test_the_murphy_diagram_shows_the_elementary_losses_and_the_finest_bands_bounds(game):
    advice, outcomes, result = game
    lines = murphy(result, difference=True)
    for at in 3, 100, 200:
        c = lines["a"][0][at]

        def elementary(forecast, outcome, c=c):
            return (1 - c) * (forecast <= c) if outcome else c * (forecast > c)

        wanted = direct(elementary, result.forecasts, advice, outcomes, 0.98)
        assert [lines[name][1][at] for name in "ab"] == pytest.approx(wanted, abs=1e-12)
    assert lines["guaranteed margin"][1][128] == pytest.approx(8 * np.log(768))


def test_the_area_under_learners_murphy_curve_is_half_his_mean_square_loss():
    advice, outcomes = noisy(80, 12)
    result = combine(advice, outcomes)
    square = np.mean((result.forecasts - outcomes) ** 2)
    assert murphy(result, False)["Learner"][1].mean() == pytest.approx(square / 2, rel=0.005)
    assert "guaranteed margin" not in murphy(result, True)


def test_the_command_shows_three_rows_an_expert_and_stores_every_guarantee(here, cli):
    advice, outcomes = noisy(20, 2)
    table = write_table(here / "table.csv", advice, outcomes)
    text = cli("combine", table, "--outcome", "y", "--loss", "all", "--out", "out", "--state", "s")
    assert [line.split()[0] for line in text.splitlines() if " yes" in line] == [*"aaabbb"]
    stored = json.loads((here / "out/summary.json").read_text())["guarantees"]
    assert len(stored) == 130
    assert cli("replay", "out/transcript.json", "--json")["guarantees"] == stored
    page = (here / "out/report.html").read_text()
    assert 'alt="Murphy diagram"' in page
    assert page.count("<td>band(") == 2

    forecasts = replay("out/transcript.json").forecasts
    wanted = direct(as_loss("beta(2,2)"), forecasts, advice, outcomes)
    for file, error in ("out", 1e-12), ("s", 0.003):
        implied = cli("regret", file, "--loss", "beta(2,2)", "--json")["implied"]
        assert [each["regret"] for each in implied] == pytest.approx(wanted, abs=error)
    (here / "s").write_text((here / "s").read_text(), "utf-16")
    assert "read from the books" in cli("regret", "s", "--loss", "spherical,boosting")
    assert "not proper" in cli("regret", "s", "--loss", "absolute", status=2)
    assert "not a transcript" in cli("regret", table, "--loss", "log", status=2)


def test_print_shows_one_band_for_the_switching_sequences_however_often_they_switch():
    advice = [[0.1, 0.6]] * 60
    text = str(combine(advice, [0] * 20 + [1] * 20 + [0] * 20, ["all"], switching=0.1))
    assert sum("switching" in line and " band(" in line for line in text.splitlines()[2:]) == 1


def test_the_shipped_example_serves_users_near_a_quarter_only_with_all():
    with_all, without = (run(name, 400) for name in ("every-loss", "every-loss-without"))
    assert regret_under(with_all, "band(0.25,0.28125)")[0].regret < 4
    assert regret_under(without, "band(0.25,0.28125)")[0].regret > 8


def test_an_audit_under_all_finds_a_forecast_that_is_beaten():
    advice, outcomes = noisy(150, 2)
    advice[:, 0] = 1 - advice[:, 0]
    assert audit(advice, outcomes, 0, ["all(2)"]).rejected


def test_the_adversary_cannot_break_a_bound_of_all():
    verdict = stress(Multiobjective(2, ["all(2)"]), Defensive(), rounds=12, steps=500)
    assert verdict.verdict == "not-found"
    assert verdict.tightness > 0.3
