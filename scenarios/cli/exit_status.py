"""What every command shares: errors as one clear message, and an exit status.

Python, Click and Rich all exit with 1 when something goes wrong. Here 1 means a violation, so
every other way out is given a status of its own.
"""

import io
import os
import signal
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from typing import NoReturn, TextIO, cast

BAD_INPUT = 2
PLAYER_FAILED = 3
PROGRAM_FAILED = 4
INTERRUPTED = 130
PIPE_CLOSED = 141


class _Finished(SystemExit):
    """The exit of a command, with a status that it has chosen."""


def launch(app: Callable[[], None]) -> NoReturn:
    """Run the command line, which can also fail before any command has begun."""
    status: str | int | None = 0
    with _streams():
        try:
            app()
        except _Finished as finished:
            status = finished.code
        except SystemExit as exit:
            status = exit.code
            if status == 1:  # Click's answer to a closed pipe and to Abort
                closed = isinstance(exit.__context__, BrokenPipeError)
                status = PIPE_CLOSED if closed else INTERRUPTED
        except BaseException as error:
            status = _stopped_by(error)
    sys.exit(status)


def guarded(command: str, json: bool, **arguments: object) -> None:
    """Run an action, and exit with its status."""
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts are removed
    try:
        status = _status(command, json, arguments)
    except BaseException as error:
        status = _stopped_by(error)
    finally:
        signal.signal(signal.SIGTERM, usual)
    raise _Finished(status)


def _status(command: str, json: bool, arguments: dict[str, object]) -> int:
    import scenarios.cli.actions as actions
    from protocols import InputError, PlayerError
    from protocols.core.errors import raised
    from scenarios.cli.screen import Screen
    from scenarios.user_code.references import came_from_user

    screen = Screen(json)
    try:
        with screen.quiet():
            status: int = getattr(actions, command)(screen, **arguments)
    except InputError as error:
        return screen.refuse(error, BAD_INPUT)
    except PlayerError as error:
        return screen.refuse(error, PLAYER_FAILED)
    except MemoryError:
        return screen.refuse("there is not enough memory for this", BAD_INPUT)
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        if isinstance(error, SystemExit) or came_from_user(error):
            return screen.refuse(f"your code {raised(error)}", PLAYER_FAILED)
        if isinstance(error, BrokenPipeError):
            raise
        return screen.refuse(*_explained(error))
    return status


def _stopped_by(error: BaseException) -> int:
    """The status for an exception that could not be put on the screen."""
    if isinstance(error, KeyboardInterrupt):
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    if isinstance(error, BrokenPipeError):
        return PIPE_CLOSED
    message, status = _explained(error)
    print(f"error: {message}", file=sys.stderr)
    return status


def _explained(error: BaseException) -> tuple[str, int]:
    """A message and a status for an exception that nothing expected."""
    if isinstance(error, OSError):
        place = error.filename or "reading or writing failed"
        return f"{place}: {error.strerror or error}", BAD_INPUT
    last = traceback.extract_tb(error.__traceback__)[-1]
    cause = f"{type(error).__name__}: {error} ({last.filename}, line {last.lineno})"
    return f"the program itself failed, so there is no verdict: {cause}", PROGRAM_FAILED


class _Forgiving:
    """Standard error. If it is full or closed, messages are lost and the verdict is not."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with suppress(OSError):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)


@contextmanager
def _streams() -> Iterator[None]:
    """Standard streams that exist, take any character, and are left with nothing to write."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # the shell has closed it
            setattr(sys, name, io.StringIO())
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    stdout = sys.stdout
    stderr = sys.stderr
    with redirect_stderr(cast(TextIO, _Forgiving(stderr))):
        yield
    _flush_or_discard(stdout)
    _flush_or_discard(stderr)


def _flush_or_discard(stream: TextIO) -> None:
    """Leave nothing for Python to fail on at exit, when it would change the status to 120."""
    try:
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
