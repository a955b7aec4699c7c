"""The section on the accuracy of forecasts of real numbers."""

from functools import partial

from scenarios.display.charts import chart
from scenarios.display.markup import ReportSection, picture, render
from scenarios.plots.series import against_outcomes, forecasts
from scenarios.results.result import Result

_MOST_WEIGHTS = 10


def _applies(result: Result) -> bool:
    return result.hindsight is not None


def _table(result: Result) -> str:
    hindsight = result.hindsight
    assert hindsight is not None
    weights = sorted(hindsight.mix_weights.items(), key=lambda each: -each[1])
    return render(
        "accuracy.html",
        hindsight=hindsight,
        loss=result.guarantees[0].loss,
        weights=weights[:_MOST_WEIGHTS],
        more=len(weights[_MOST_WEIGHTS:]),
    )


def _series(result: Result) -> str:
    return chart(
        "Each forecast was made before its outcome was known. Of a long game, the plots show the "
        "latest rounds.",
        picture(partial(forecasts, result)),
        picture(partial(against_outcomes, result), width=5.2, height=4.2),
    )


ACCURACY = ReportSection("Accuracy", _applies, _table, brief=True)
SERIES = ReportSection("Forecasts and outcomes", _applies, _series)
