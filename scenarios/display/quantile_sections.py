"""The sections on combined quantiles."""

from functools import partial

from scenarios.display.charts import chart
from scenarios.display.markup import ReportSection, picture, render
from scenarios.plots import fans
from scenarios.results.quantile_result import QuantileResult
from scenarios.results.result import Result

_MOST_FANS = 3


def _fans(result: Result) -> str:
    assert isinstance(result, QuantileResult)
    names = [series.name for series in result.series[:_MOST_FANS]]
    caption = (
        "The bands are intervals between combined quantiles. Where several horizons are forecast "
        "at once, each fan is one date's forecast, and those that would overlap it are left out."
    )
    if len(result.series) > len(names):
        caption += f" These are the {len(names)} largest of {len(result.series):,} series."
    return chart(caption, *(picture(partial(fans.fan, result, name)) for name in names))


def _has_coverage(result: Result) -> bool:
    return isinstance(result, QuantileResult) and bool(result.coverage)


def _coverage(result: Result) -> str:
    assert isinstance(result, QuantileResult)
    drawn = picture(partial(fans.coverage, result), width=5.2, height=4.2)
    caption = (
        "Intervals that mean what they say lie on the diagonal. Below it they are too narrow, and "
        "above it too wide. The guarantee is about the score, and promises no coverage."
    )
    return chart(caption, drawn) + render("coverage.html", intervals=result.coverage)


FANS = ReportSection("Fan chart", lambda result: isinstance(result, QuantileResult), _fans)
COVERAGE = ReportSection("Coverage of the intervals", _has_coverage, _coverage)
