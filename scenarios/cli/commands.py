"""The commands and their options. Nothing heavy is imported until one of them runs."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from scenarios.cli.console import guarded

app = typer.Typer(
    help="Prediction with expert advice, as games with guarantees that a referee checks.\n\n"
    "Exit status: 0 every guarantee held, 1 one was violated, 2 bad input, 3 a player failed.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _text(metavar: str, help: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=help, show_default=False)


Text = str | None
Scenario = Annotated[str, Argument(help="A TOML file, or the name of a shipped scenario.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[Path | None, _text("DIR", "Write the summary, forecasts, moves and report here.")]
AllowCode = Annotated[bool, Option("--allow-code", help="Run the Python code that the file names.")]
Seed = Annotated[int | None, Option(min=0, help="In place of the file's seed.")]

Table = Annotated[str, Argument(help="A CSV, TSV, xlsx or Parquet file.")]
Outcome = Annotated[str, _text("COLUMN", "The column of outcomes.")]
Experts = Annotated[Text, _text("A,B,...", "The experts' columns; by default, all probabilities.")]
Losses = Annotated[Text, _text("LOSS,...", "The losses to be guaranteed.  [default: log,square]")]
Positive = Annotated[Text, _text("LABEL", "The outcome whose probability is forecast.")]
Time = Annotated[Text, _text("COLUMN", "Play the rows in the order of this column.")]
DateFormat = Annotated[Text, _text("PATTERN", "How its dates are written, such as %d/%m/%Y.")]
Long = Annotated[Text, _text("EVENT,FORECASTER,FORECAST", "The columns of a table in long format.")]
Classes = Annotated[Text, _text("H,D,A", "Several outcomes; columns are <expert><class>.")]
Odds = Annotated[Text, _text("decimal", "The cells are bookmakers' odds.")]
Range = Annotated[Text, _text("LOW,HIGH", "Outcomes and forecasts are numbers in this range.")]
Sheet = Annotated[Text, _text("NAME", "The sheet of a workbook.")]
Encoding = Annotated[Text, _text("NAME", "The file's encoding, if it is not detected.")]


@app.command()
def combine(
    table: Table,
    outcome: Outcome,
    experts: Experts = None,
    loss: Losses = None,
    blend: Annotated[
        bool, Option("--blend", help="Add blends of the experts: more accurate.")
    ] = False,
    state: Annotated[Path | None, _text("FILE", "Continue from this file, and save to it.")] = None,
    repeats: Annotated[
        bool, Option("--repeats", help="Accept rows like ones in the state.")
    ] = False,
    priors: Annotated[Text, _text("A=2,B=1", "Weights, by name or in the experts' order.")] = None,
    relation: Annotated[Text, _text("A:log,B:square", "The pairs that are guaranteed.")] = None,
    eta: Annotated[Text, _text("ETA,...", "For each loss; by default the largest valid.")] = None,
    unchecked: Annotated[
        bool, Option("--unchecked", help="Accept an invalid eta or loss.")
    ] = False,
    switching: Annotated[float | None, _text("RATE", "Track a leader who changes.")] = None,
    newcomers: Annotated[bool, Option("--newcomers", help="Let experts join later.")] = False,
    delay: Annotated[int, _text("ROWS", "Learn each outcome so many rows late.")] = 0,
    id: Annotated[Text, _text("COLUMN", "Event ids, by which outcomes may come later.")] = None,
    positive: Positive = None,
    time: Time = None,
    date_format: DateFormat = None,
    long: Long = None,
    classes: Classes = None,
    odds: Odds = None,
    range: Range = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    json: Json = False,
    out: Out = None,
) -> None:
    """Combine a table of forecasts, with a guarantee."""
    guarded("combine", **locals())


@app.command()
def audit(
    table: Table,
    outcome: Outcome,
    forecast: Annotated[str, _text("COLUMN", "The column to be tested.")],
    alpha: Annotated[float, Option(help="The level of the test.")] = 0.05,
    experts: Experts = None,
    loss: Losses = None,
    positive: Positive = None,
    time: Time = None,
    date_format: DateFormat = None,
    long: Long = None,
    classes: Classes = None,
    odds: Odds = None,
    range: Range = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    json: Json = False,
    out: Out = None,
) -> None:
    """Test one column of forecasts; exit 1 if it is rejected."""
    guarded("audit", **locals())


@app.command()
def run(
    scenario: Scenario,
    seed: Seed = None,
    allow_code: AllowCode = False,
    json: Json = False,
    out: Out = None,
) -> None:
    """Play a scenario."""
    guarded("run", **locals())


@app.command()
def stress(
    scenario: Scenario,
    seconds: Annotated[float | None, _text("S", "How long to search.  [default: 10]")] = None,
    steps: Annotated[int | None, _text("N", "How many rounds to try; repeats exactly.")] = None,
    methods: Annotated[Text, _text("NAME,...", "Some of the methods that `list` shows.")] = None,
    seed: Seed = None,
    allow_code: AllowCode = False,
    json: Json = False,
    out: Out = None,
) -> None:
    """Search for a game that breaks a scenario's bound."""
    guarded("stress", **locals())


@app.command()
def replay(
    file: Annotated[Path, Argument(help="A transcript or a witness.")],
    against: Annotated[Text, _text("SCENARIO", "Let this scenario's Learner answer.")] = None,
    allow_code: AllowCode = False,
    json: Json = False,
    out: Out = None,
) -> None:
    """Score a transcript again, or verify a witness."""
    guarded("replay", **locals())


@app.command()
def campaign(
    scenario: Scenario,
    out: Annotated[Path, _text("DIR", "Where cells are saved, and resumed from.")],
    workers: Annotated[int | None, _text("N", "Local processes; by default one a core.")] = None,
    scheduler: Annotated[Text, _text("ADDRESS", "Use this Dask cluster instead.")] = None,
    allow_code: AllowCode = False,
    json: Json = False,
) -> None:
    """Play every cell of a scenario's sweep."""
    guarded("campaign", **locals())


@app.command()
def check(
    scenarios: Annotated[list[str], Argument(help="Scenario files, folders of them, or names.")],
    allow_code: AllowCode = False,
    json: Json = False,
) -> None:
    """Run scenarios as tests; exit 1 if an expectation is not met."""
    guarded("check", **locals())


@app.command("list")
def catalogue(json: Json = False) -> None:
    """Show every kind with its parameters, and the shipped scenarios."""
    guarded("catalogue", **locals())


def main() -> None:
    app(prog_name="evaluators")
