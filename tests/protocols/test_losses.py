import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from players.learners import Mean
from protocols import ConstantEvaluators, InputError, Savage, Schervish, Standard, as_loss
from scenarios.testing import forecasts
from tests.helpers import noisy, played

GRID = np.array([0, 1e-200, 1e-9, 0.01, 0.3, 0.5, 0.77, 1 - 1e-9, 1])


def own_log(p, y):
    return -(y * math.log(p) + (1 - y) * math.log(1 - p))


def own_hellinger(p, y):
    return 1 - (p if y else 1 - p) ** 0.5


@pytest.mark.parametrize(
    ("name", "proper", "eta"),
    [
        ("log", True, 1),
        ("square", True, 2),
        ("spherical", True, math.sqrt(2)),
        ("4*log", True, 0.25),
        ("beta(0,0)", True, 1),
        ("beta(0,2)", True, 1),
        ("beta(0.5,0.5)", True, 2),
        ("beta(2,3)", True, 5**5 / (2**2 * 3**3)),
        ("zero", True, math.inf),
        ("constant(1)", True, math.inf),
        ("hellinger", False, math.sqrt(2)),
        ("mirrored(square)", False, 2),
        ("absolute", False, 0),
        ("boosting", True, 0),
    ],
)
def test_the_numerical_analysis_and_the_closed_forms_both_give_the_known_table(name, proper, eta):
    loss = as_loss(name)
    assert (loss.name, loss.proper, loss.max_eta) == (name, proper, pytest.approx(eta))
    assert (loss.analysis.faults, loss.analysis.proper) == ((), proper)
    assert loss.analysis.eta == pytest.approx(eta, rel=1e-5)


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda p, y: float((p > 0.37) != y), "Assumption 1 fails: λ(γ, 0) jumps at γ = 0.37"),
        (lambda p, y: math.inf if y else p, "Assumption 2 fails"),
        (lambda p, y: 1 / p if p else math.inf, "Assumption 3 fails: γ = 0"),
        (lambda p, y: p - y, "must lie in [0, ∞]"),
    ],
)
def test_a_broken_assumption_is_named_and_refused(function, fault):
    assert fault in str(as_loss(function).analysis)
    with pytest.raises(InputError, match="not usable"):
        Standard(2, function)


@pytest.mark.parametrize(
    ("loss", "same"),
    [
        (as_loss(own_log), "log"),
        (Savage(lambda p: p**2), "square"),
        (Savage(lambda p: p * np.log(p) + (1 - p) * np.log1p(-p)), "log"),
        (
            Savage(lambda p: math.hypot(p, 1 - p), lambda p: (2 * p - 1) / math.hypot(p, 1 - p)),
            "spherical",
        ),
        (Schervish(lambda t: 2), "square"),
        (Schervish(lambda t: 1 / (t * (1 - t))), "log"),
        (Schervish(lambda t: t * (1 - t) ** 2), "beta(2,3)"),
        (as_loss("beta(1,1)") * 2, "square"),
        (as_loss("hellinger").reparameterised(), "spherical"),
    ],
)
def test_a_loss_made_another_way_equals_its_closed_form_and_plays_alike(loss, same):
    for outcome in (0, 1):
        assert loss(GRID, outcome) == pytest.approx(as_loss(same)(GRID, outcome), abs=1e-9)
    game = list(zip(*noisy(10, 2), strict=True))
    eta = loss.max_eta
    assert eta == pytest.approx(as_loss(same).max_eta, rel=1e-5)
    expected = played(Standard(2, same, eta), game)[1]
    assert played(Standard(2, loss), game)[1] == pytest.approx(expected, abs=1e-9)


def test_a_schervish_weight_may_jump():
    loss = Schervish(lambda t: 2 if 0.4 < t < 0.6 else 1)
    assert loss(1.0, 0) == pytest.approx(0.6, abs=1e-12)
    assert loss.max_eta == 2


@pytest.mark.parametrize(("a", "b"), [(0, 1.5), (0.3, 0), (0.5, 2)])
def test_beta_losses_are_their_integrals(a, b):
    for p in (0.01, 0.6):
        zero = mpmath.quad(lambda t: t**a * (1 - t) ** (b - 1), [0, p])
        one = mpmath.quad(lambda t: t ** (a - 1) * (1 - t) ** b, [p, 1])
        loss = as_loss(f"beta({a},{b})")
        assert [loss(p, 0), loss(p, 1)] == pytest.approx([float(zero), float(one)], rel=1e-11)


def test_a_savage_function_that_cannot_be_differentiated_asks_for_its_derivative():
    with pytest.raises(InputError, match="give its derivative"):
        Standard(2, Savage(lambda p: math.hypot(p, 1 - p)))


def test_the_numerical_reparameterisation_of_hellinger_loss_is_the_papers():
    p = np.array([0, 0.1, 0.3, 0.9, 1])
    loss = as_loss(own_hellinger)
    assert loss.prediction(p) == pytest.approx(p**2 / (p**2 + (1 - p) ** 2), abs=1e-9)
    assert loss.reparameterised()(p, 1) == pytest.approx(as_loss("spherical")(p, 1), abs=1e-9)


@pytest.mark.parametrize("loss", [own_hellinger, lambda p, y: (p - y) ** 4, "mirrored(log)"])
def test_any_improper_mixable_loss_keeps_its_bound_and_its_bets_are_fair(loss):
    game = [*zip(*noisy(15, 2), strict=True), *[([0.8, 0.1], 1)] * 15, ([0, 1], 0), ([1, 1], 0)]
    match, _ = played(Standard(2, loss), game)
    assert match.game.ledger.held
    assert match.game.log_capital <= 1e-12
    assert max(each.max_regret / each.bound for each in match.game.ledger.guarantees) > 0.5
    played(Standard(2, loss), game, Mean())  # an unfair bet would raise


@pytest.mark.parametrize("name", ["log", "square", "spherical", "hellinger", "beta(2,3)"])
@given(st.lists(st.tuples(st.floats(0.01, 1), forecasts()), min_size=1, max_size=4))
def test_the_substitution_function_is_no_worse_than_the_mix(name, pool):
    loss = as_loss(name)
    weights, advice = np.array(pool).T
    forecast = loss.substitute(weights, advice)
    for outcome in (0, 1):
        mix = weights @ np.exp(-loss.max_eta * loss(advice, outcome)) / weights.sum()
        assert np.exp(-loss.max_eta * loss(forecast, outcome)) >= mix * (1 - 1e-12)


def test_the_counter_example_to_a_large_eta_is_a_real_one():
    with pytest.raises(InputError, match=r"only up to η = 2: .* `unchecked`") as refusal:
        Standard(2, "square", eta=2.05)
    low, high = (
        float(word.strip(",")) for word in str(refusal.value).split("say ")[1].split()[:3:2]
    )
    p = np.linspace(0, 1, 1_000_001)
    capital = [
        sum(np.exp(2.05 * ((p - y) ** 2 - (g - y) ** 2)) for g in (low, high)) / 2 for y in (0, 1)
    ]
    assert np.maximum(*capital).min() > 1 + 1e-5


@pytest.mark.parametrize(
    ("losses", "reason"),
    [
        (["absolute", "log"], "not mixable"),
        (["boosting", "log"], "not mixable"),
        (["hellinger", "log"], "share no reparameterisation.*best forecast is"),
        (["square", "mirrored(square)"], "share no reparameterisation"),
        ([lambda p, y: (math.sin(4 * p) ** 2 - y) ** 2] * 2, "cannot be reparameterised"),
    ],
)
def test_losses_that_do_not_fit_are_refused_unless_unchecked(losses, reason):
    with pytest.raises(InputError, match=reason):
        ConstantEvaluators(2, losses)
    assert len(ConstantEvaluators(2, losses, unchecked=True).panel.prior) == 2


def test_a_users_loss_is_accepted_at_its_exact_eta_and_no_further():
    assert Standard(2, own_hellinger, math.sqrt(2)).panel.eta[0] == math.sqrt(2)
    with pytest.raises(InputError, match="only up to"):
        Standard(2, own_log, 1.000001)


@pytest.mark.parametrize(
    ("name", "message"),
    [("sqare", "did you mean 'square'"), ("beta(1)", "like log"), ("-2*log", "positive")],
)
def test_a_misspelt_loss_is_explained(name, message):
    with pytest.raises(InputError, match=message):
        as_loss(name)
