"""The commands and their options. Nothing heavy is imported until one of them runs."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from scenarios.cli import options
from scenarios.cli.exit_status import guarded
from scenarios.cli.options import Json, Out, Text, value

app = typer.Typer(
    help="Prediction with expert advice, as games with guarantees that a referee checks.\n\n"
    "Exit status: 0 every guarantee held, 1 one was violated, 2 bad input, 3 a player failed.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


Scenario = Annotated[str, Argument(help="A TOML file, or the name of a shipped scenario.")]
AllowCode = Annotated[bool, Option("--allow-code", help="Run the Python code that the file names.")]
Seed = Annotated[int | None, Option(min=0, help="In place of the file's seed.")]


def _print_version(asked: bool) -> None:
    if asked:
        from protocols import __version__

        typer.echo(f"expert-evaluators {__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


@app.command(cls=options.Sectioned)
def combine(
    table: options.Table,
    outcome: options.Outcome = None,
    experts: options.Experts = None,
    loss: options.Losses = None,
    blend: options.Blend = False,
    json: Json = False,
    out: Out = None,
    positive: options.Positive = None,
    classes: options.Classes = None,
    real: options.Real = False,
    range: options.Range = None,
    void: options.Void = None,
    constant_outcome: options.ConstantOutcome = None,
    outcomes_file: options.OutcomesFile = None,
    key: options.Key = None,
    odds: options.Odds = None,
    skip_bad_odds: options.SkipBadOdds = False,
    long: options.Long = None,
    time: options.Time = None,
    date_format: options.DateFormat = None,
    id: options.Id = None,
    one_per: options.OnePer = None,
    keep: options.Keep = None,
    due: options.Due = None,
    lag: options.Lag = None,
    quantiles: options.Quantiles = None,
    levels: options.Levels = None,
    hub: options.Hub = False,
    target: options.Target = None,
    exclude: options.Exclude = None,
    no_header: options.NoHeader = False,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    missing: options.Missing = None,
    delay: options.Delay = 0,
    state: options.State = None,
    repeats: options.Repeats = False,
    newcomers: options.Newcomers = False,
    priors: options.Priors = None,
    relation: options.Relation = None,
    eta: options.Eta = None,
    unchecked: options.Unchecked = False,
    switching: options.Switching = None,
    discount: options.Discount = None,
) -> None:
    """Combine a table of forecasts, with a guarantee."""
    guarded("combine", **locals())


@app.command(cls=options.Sectioned)
def audit(
    table: options.Table,
    forecast: Annotated[str, value("COLUMN", "The column to be tested.")],
    outcome: options.Outcome = None,
    alpha: Annotated[float, Option(help="The level of the test.")] = 0.05,
    experts: options.Experts = None,
    loss: options.Losses = None,
    json: Json = False,
    out: Out = None,
    positive: options.Positive = None,
    classes: options.Classes = None,
    range: options.Range = None,
    void: options.Void = None,
    constant_outcome: options.ConstantOutcome = None,
    outcomes_file: options.OutcomesFile = None,
    key: options.Key = None,
    odds: options.Odds = None,
    skip_bad_odds: options.SkipBadOdds = False,
    long: options.Long = None,
    time: options.Time = None,
    date_format: options.DateFormat = None,
    id: options.Id = None,
    one_per: options.OnePer = None,
    keep: options.Keep = None,
    no_header: options.NoHeader = False,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    missing: options.Missing = None,
    due: Annotated[Text, Option(hidden=True)] = None,  # these two are refused with the reason
    lag: Annotated[float | None, Option(hidden=True)] = None,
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
    seconds: Annotated[float | None, value("S", "How long to search.  [default: 10]")] = None,
    steps: Annotated[int | None, value("N", "How many rounds to try; repeats exactly.")] = None,
    methods: Annotated[Text, value("NAME,...", "Some of the methods that `list` shows.")] = None,
    seed: Seed = None,
    allow_code: AllowCode = False,
    json: Json = False,
    out: Out = None,
    margin: Annotated[float | None, value("M", "Keep the advice so far from the edges.")] = None,
) -> None:
    """Search for a game that breaks a scenario's bound."""
    guarded("stress", **locals())


@app.command()
def replay(
    file: Annotated[Path, Argument(help="A transcript or a witness.")],
    against: Annotated[Text, value("SCENARIO", "Let this scenario's Learner answer.")] = None,
    allow_code: AllowCode = False,
    json: Json = False,
    out: Out = None,
) -> None:
    """Score a transcript again, or verify a witness."""
    guarded("replay", **locals())


@app.command()
def regret(
    file: Annotated[Path, Argument(help="A folder that --out wrote, a transcript, or a state.")],
    loss: Annotated[str, value("LOSS,...", "Any proper losses, such as beta(2,2).")],
    allow_code: AllowCode = False,
    json: Json = False,
) -> None:
    """Give the regret and a bound under losses that a game did not list."""
    guarded("regret", **locals())


@app.command()
def campaign(
    scenario: Scenario,
    out: Annotated[Path, value("DIR", "Where cells are saved, and resumed from.")],
    workers: Annotated[int | None, value("N", "Local processes; by default one a core.")] = None,
    scheduler: Annotated[Text, value("ADDRESS", "Use this Dask cluster instead.")] = None,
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
