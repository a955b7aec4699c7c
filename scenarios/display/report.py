"""A result as one page of HTML that needs nothing else.

The page is the verdict, and then each of `SECTIONS` that applies to the result. To add a part,
write a `ReportSection` and give it its place in that list.
"""

from collections.abc import Iterable

from scenarios.display.accuracy_section import ACCURACY, SERIES
from scenarios.display.charts import CALIBRATION, CAPITAL, REGRET, RELATION, WEIGHTS
from scenarios.display.league import LEAGUE, PROVISIONAL
from scenarios.display.markup import ReportSection, render
from scenarios.display.quantile_sections import COVERAGE, FANS
from scenarios.display.threshold_sections import BANDS, MURPHY
from scenarios.display.witness import WITNESS
from scenarios.results.result import Result

SECTIONS = [
    PROVISIONAL,
    FANS,
    COVERAGE,
    ACCURACY,
    SERIES,
    LEAGUE,
    BANDS,
    REGRET,
    MURPHY,
    WEIGHTS,
    CALIBRATION,
    CAPITAL,
    RELATION,
    WITNESS,
]


def page(result: Result) -> str:
    return render("page.html", title=result.title, body=_body(result, SECTIONS))


def fragment(result: Result) -> str:
    """What a notebook shows."""
    return _body(result, [section for section in SECTIONS if section.brief])


def _body(result: Result, sections: Iterable[ReportSection]) -> str:
    return render(
        "result.html",
        verdict=result.in_words(),
        bad=bool(result.status),
        empty=result.says_little,
        notes=result.notes,
        sections=[(each.heading, each.body(result)) for each in sections if each.applies(result)],
    )
