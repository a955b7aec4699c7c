"""What every command shares: errors as one clear line, and an exit status."""

import io
import os
import signal
import sys
from typing import Any


def guarded(command: str, **arguments: Any) -> None:
    """Run an action, and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts are removed
    try:
        sys.exit(_status(command, arguments))
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    finally:
        signal.signal(signal.SIGTERM, usual)


def _status(command: str, arguments: dict[str, Any]) -> int:
    from protocols import InputError, PlayerError
    from scenarios.cli import actions
    from scenarios.cli.screen import Screen

    screen = Screen(arguments.pop("json"))
    try:
        with screen.quiet():
            status: int = getattr(actions, command)(screen, **arguments)
    except InputError as error:
        return screen.refuse(error, 2)
    except PlayerError as error:
        return screen.refuse(error, 3)
    except MemoryError:
        return screen.refuse("there is not enough memory for this", 2)
    return status
