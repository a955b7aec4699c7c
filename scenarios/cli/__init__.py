"""The `evaluators` command."""

from scenarios.cli.commands import main

__all__ = ["main"]
