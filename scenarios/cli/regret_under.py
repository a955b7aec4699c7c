"""The command `regret`: a stored game, under losses that are named after it."""

from pathlib import Path

import attrs

from protocols import Game, InputError, as_loss
from protocols.core.errors import counted
from protocols.core.numerics import INF
from scenarios.cli.screen import Screen
from scenarios.display import terminal
from scenarios.display.wording import figure
from scenarios.results.band_summary import folded_bands
from scenarios.results.implied import Implied, implied
from scenarios.results.recorder import Recorder
from scenarios.storage.files import SUMMARY_VERSION, plain, stamp
from scenarios.tables.layout import split_names

_MOST = 40


def regret(screen: Screen, file: Path, loss: str, allow_code: bool) -> int:
    losses = [as_loss(name) for name in split_names(loss)]
    if not losses:
        raise InputError("--loss: name a proper loss, such as beta(2,2)")
    game, recorder = _opened(file, allow_code)
    rows = [row for each in losses for row in implied(game, each, recorder)]
    notes, ledger = _notes(game, rows), game.ledger
    if screen.json:
        summary = {"version": SUMMARY_VERSION, "rounds": ledger.rounds, "held": ledger.held}
        screen.emit(plain(summary | {"notes": notes, "implied": list(map(attrs.asdict, rows))}))
    else:
        _show(screen, ledger.rounds, rows, notes)
    return 0 if ledger.held else 1


def _opened(path: Path, allow_code: bool) -> tuple[Game, Recorder | None]:
    """The game at its end, and its rounds if the file has them."""
    from scenarios.combining.forecaster import Forecaster
    from scenarios.replaying import replay

    if path.is_dir():
        witness = path / "witness.json"
        path = witness if witness.exists() else path / "transcript.json"
    if _is_state(path):
        return Forecaster.load(path, compiled=False).game, None
    result = replay(path, allow_code=allow_code)
    return result.game, result.recorder


def _is_state(path: Path) -> bool:
    if not path.is_file():  # a pipe can be read only once
        return False
    with path.open("rb") as file:
        opening = file.read(2000).replace(b"\0", b"")  # so that UTF-16 reads as ASCII
    return f'"{stamp("state")["format"]}"'.encode() in opening


def _notes(game: Game, rows: list[Implied]) -> list[str]:
    notes = []
    if not game.ledger.held:
        notes.append("A guarantee of the game itself was violated, so these bounds may fail too.")
    if any(row.regret_error for row in rows):
        notes.append(
            "The file does not hold every round, so the regret is read from the books, to within "
            "the approximation term. The transcript of a whole game gives it exactly."
        )
    if any(row.approximation == INF for row in rows):
        notes.append(
            "An unbounded loss that was not in the game has a finite bound only if every round "
            "is known, and Learner's own loss is finite."
        )
    if any(row.approximation for row in rows) and not folded_bands(game.protocol):
        notes.append("Play with the loss all to make the approximation term small.")
    return notes


def _show(screen: Screen, rounds: int, rows: list[Implied], notes: list[str]) -> None:
    say, console = terminal.say, screen.console
    say(console, f"After {counted(rounds, 'round')}, the game's guarantees imply these:", "bold")
    shown = rows
    if len(rows) > _MOST:
        shown = sorted(rows, key=lambda row: -(row.regret or 0.0))[:_MOST]
    table = [
        [
            row.expert,
            row.loss,
            "unknown" if row.regret is None else figure(row.regret),
            *map(figure, (row.bound, row.steady, row.approximation)),
        ]
        for row in shown
    ]
    header = ["expert", "loss", "regret", "bound", "= steady", "+ approximation"]
    terminal.grid(console, header, table, 2)
    if len(shown) < len(rows):
        say(console, f"These are the {_MOST} largest of {len(rows):,} regrets; --json has all.")
    for note in notes:
        say(console, note, "dim")
