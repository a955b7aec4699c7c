"""The kernels' formulas for the losses."""

import pytest

from players.runners.kernels import loss_formulas, real_formulas
from players.runners.kernels.backend import INTERPRETER
from players.runners.kernels.real_formulas import RealFormula
from players.runners.vector.availability import compiler
from protocols import as_loss
from scenarios import combine

UNKNOWN = 99


@pytest.fixture(params=["interpreted", "compiled"])
def backend(request):
    return compiler() if request.param == "compiled" else INTERPRETER


@pytest.mark.parametrize(
    ("formula", "arguments"),
    [
        (loss_formulas.loss, (UNKNOWN, 0.5, 0.5, 0.3, 0.7, 1.0)),
        (loss_formulas.curve, (UNKNOWN, 0.5, 0.5, 0.3, 0.7)),
        (loss_formulas.curve, (loss_formulas.TRIVIAL, 0.5, 0.5, 0.3, 0.7)),
        (loss_formulas.rise_from_edge, (UNKNOWN, 0.5, 0.5, 0.3, 0.7, True)),
        (loss_formulas.rise_from_edge, (loss_formulas.HELLINGER, 0.5, 0.5, 0.3, 0.7, True)),
        (real_formulas.loss_at, (RealFormula(UNKNOWN, 0.5), 1.0, 2.0)),
        (real_formulas.slope_at, (RealFormula(UNKNOWN, 0.5), 1.0, 1.0)),
    ],
)
def test_a_formula_that_a_kernel_lacks_is_an_error(formula, arguments, backend):
    with pytest.raises(NotImplementedError, match="kind of loss"):
        backend.ready(formula)(*arguments)


def test_a_game_under_a_loss_that_is_listed_but_has_no_formulas_is_an_error(monkeypatch):
    monkeypatch.setitem(loss_formulas._KINDS, type(as_loss("spherical")), UNKNOWN)
    with pytest.raises(NotImplementedError, match="kind of loss"):
        combine([[0.2, 0.7]] * 3, [0, 1, 1], ["log", "spherical"])
