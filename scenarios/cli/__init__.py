"""The `evaluators` command."""

import gc

from scenarios.cli.exit_status import launch

__all__ = ["main"]


def main() -> None:
    # Importing makes many objects and next to no garbage. By default the collector would look
    # through them again and again, and once more at the exit: much of a small job's time.
    gc.set_threshold(20_000)
    try:
        launch(_parse_and_run)
    finally:
        gc.freeze()


def _parse_and_run() -> None:
    from scenarios.cli.commands import app  # here, so that a broken installation cannot exit 1

    app(prog_name="evaluators")
