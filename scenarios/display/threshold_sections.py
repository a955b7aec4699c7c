"""The sections on cost-loss ratios: the Murphy diagram, and each expert's bands in one row."""

from functools import partial

from protocols.losses.bands import Band
from protocols.spaces import BINARY
from scenarios import plots
from scenarios.display.charts import chart, was_played
from scenarios.display.markup import ReportSection, picture, render
from scenarios.display.wording import against
from scenarios.results.band_summary import folded, folded_bands
from scenarios.results.result import Result

_MOST_ROWS = 25


def _has_murphy(result: Result) -> bool:
    if result.protocol.space != BINARY or not was_played(result):
        return False
    sums = result.recorder.thresholds
    return sums is not None and sums.weight > 0


def _murphy(result: Result) -> str:
    sentences = [
        "A user acts when the forecast exceeds his cost-loss ratio c. He loses c for acting in "
        "vain and 1 − c for failing to act, so he is best served by the line that is lowest at c."
    ]
    if not any(isinstance(loss, Band) for loss in result.protocol.panel.losses):
        sentences.append("This game has no guarantee for any one ratio; the loss “all” adds them.")
    elif result.tabulated:
        sentences.append("The margin is guaranteed for the average over each band of ratios.")
    else:
        sentences.append("The margin is what combining the others would have guaranteed.")
    if result.recorder.start.ledger.rounds:
        sentences.append("The plots leave out the rounds that were scored before this run.")
    drawings = [partial(plots.murphy, result, difference) for difference in (False, True)]
    return chart(" ".join(sentences), *map(picture, drawings))


def _has_bands(result: Result) -> bool:
    return bool(folded_bands(result.protocol))


def _bands(result: Result) -> str:
    bands = folded_bands(result.protocol)
    rows = [each for each in folded(result.guarantees, bands) if each.loss in bands]
    rows.sort(key=lambda each: (each.held, -each.tightness))
    return render(
        "bands.html",
        count=len(bands),
        guarantees=rows[:_MOST_ROWS],
        more=max(len(rows) - _MOST_ROWS, 0),
        bounded=result.tabulated,
        against=against,
    )


MURPHY = ReportSection("The loss at each cost-loss ratio", _has_murphy, _murphy)
BANDS = ReportSection("Bands of cost-loss ratios", _has_bands, _bands, brief=True)
