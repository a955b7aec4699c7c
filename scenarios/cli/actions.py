"""What each command does. Each returns the exit status."""

from itertools import count
from pathlib import Path
from typing import Any

import attrs

from protocols import InputError
from scenarios.cli.catalogue import catalogue
from scenarios.cli.checking import check
from scenarios.cli.flags import as_names, as_options
from scenarios.cli.regret_under import regret
from scenarios.cli.screen import Screen
from scenarios.display import terminal
from scenarios.running import play
from scenarios.scenario import scenario as files
from scenarios.scenario.expectations import unmet
from scenarios.storage.output_folder import output

__all__ = [
    "audit",
    "campaign",
    "catalogue",
    "check",
    "combine",
    "regret",
    "replay",
    "run",
    "stress",
]


def combine(
    screen: Screen,
    table: str,
    outcome: str | None,
    loss: str | None,
    state: Path | None,
    repeats: bool,
    delay: int,
    out: Path | None,
    **flags: Any,
) -> int:
    from scenarios.combining.batch import Job

    job = Job(table, outcome, as_names(loss), as_options(flags), state, repeats, delay)
    with screen.progress("Combining") as progress:
        result = job.run(out, keep=False, progress=progress)
    try:
        return screen.show(result)
    except OSError as error:
        if state is None or isinstance(error, BrokenPipeError):
            raise
        raise InputError(
            f"the result could not be printed ({error.strerror}), but the rows were played and "
            f"{state} was saved, so do not send them as new again"
        ) from None


def audit(
    screen: Screen,
    table: str,
    outcome: str | None,
    forecast: str,
    loss: str | None,
    alpha: float,
    out: Path | None,
    **flags: Any,
) -> int:
    from scenarios.auditing import audited

    losses, options = as_names(loss), as_options(flags)
    with (
        output(out, table, flags["outcomes_file"]) as folder,
        screen.progress("Auditing") as progress,
    ):
        result = audited(table, outcome, forecast, losses, alpha, options, folder, False, progress)
        if folder:
            result.write_report(folder)
    return screen.show(result)


def _load(name: str, allow_code: bool, seed: int | None) -> files.Scenario:
    scenario = files.load(name, allow_code).single()
    if seed is None:
        return scenario
    values = scenario.top.without("expect").values | {"seed": seed}
    return files.Scenario(attrs.evolve(scenario.top, values=values))


def _note_expectations(scenario: files.Scenario, result: Any) -> None:
    if "expect" in scenario.top.values:
        misses = result.facts["unmet"] = unmet(scenario.top.child("expect"), result.summary())
        result.notes += [f"Not as expected: {miss}." for miss in misses]


def run(screen: Screen, scenario: str, seed: int | None, allow_code: bool, out: Path | None) -> int:
    loaded = _load(scenario, allow_code, seed)
    match = loaded.match()
    with output(out, scenario, loaded.table_path) as folder, screen.progress("Playing") as progress:
        result = play(loaded.name, match, loaded.rounds, folder, False, progress)
        if "stress" not in loaded.top.values:
            _note_expectations(loaded, result)
        if folder:
            result.write_report(folder)
    return screen.show(result)


def stress(
    screen: Screen,
    scenario: str,
    seconds: float | None,
    steps: int | None,
    methods: str | None,
    seed: int | None,
    allow_code: bool,
    out: Path | None,
    margin: float | None,
) -> int:
    from scenarios.stressing.attack import Attack

    loaded = _load(scenario, allow_code, seed)
    attack = Attack.of(loaded).overridden(None, seconds, steps, as_names(methods), None, margin)
    with (
        output(out, scenario, loaded.table_path) as folder,
        screen.progress("Searching") as progress,
    ):
        verdict = attack.run(progress)
        if "stress" in loaded.top.values:
            _note_expectations(loaded, verdict)
        if folder:
            verdict.write_rounds(folder)
            verdict.write_report(folder)
        elif verdict.verdict != "not-found":
            verdict.save_witness(_free_name(loaded.name, verdict.witness_bytes()))
    return screen.show(verdict)


def _free_name(stem: str, content: bytes) -> Path:
    """A name in the current folder that writes over no other witness."""
    paths = (
        Path(f"{stem}-witness-{n}.json" if n > 1 else f"{stem}-witness.json") for n in count(1)
    )
    return next(p for p in paths if not p.exists() or (p.is_file() and p.read_bytes() == content))


def replay(
    screen: Screen, file: Path, against: str | None, allow_code: bool, out: Path | None
) -> int:
    from scenarios.replaying import replayed

    learner = sceptic = None
    if against is not None:
        scenario = files.load(against, allow_code)
        learner, sceptic = scenario.learner(), scenario.sceptic()
    with output(out, file) as folder:
        result = replayed(file, learner, None, allow_code, sceptic, folder, keep=False)
        if folder:
            result.write_report(folder)
    return screen.show(result)


def campaign(
    screen: Screen,
    scenario: str,
    out: Path,
    workers: int | None,
    scheduler: str | None,
    allow_code: bool,
) -> int:
    from scenarios.campaigns.campaign import swept

    with screen.progress("Playing cells") as progress:
        result = swept(scenario, out, workers, scheduler, allow_code, progress)
    if screen.json:
        screen.emit(result.summary())
    else:
        terminal.show_campaign(screen.console, result)
        terminal.say(screen.console, f"The table is {out / 'results.csv'}.")
    return result.status
