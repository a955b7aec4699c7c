"""Standard output and standard error, for people or with `--json` for programs."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout

from rich.console import Console

from scenarios.display import terminal
from scenarios.display.wording import encodable, printable
from scenarios.results.result import Result
from scenarios.storage.files import dumps


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # Rich would exit with 1, which means a violation


class Screen:
    def __init__(self, json: bool) -> None:
        self.json = json
        self._stdout = sys.stdout
        width = None if sys.stdout.isatty() else 120
        self.console = _Console(file=sys.stdout, width=width, highlight=False)

    @contextmanager
    def quiet(self) -> Iterator[None]:
        """Send whatever a user's code prints to standard error."""
        with redirect_stdout(sys.stderr):
            yield

    def emit(self, summary: Mapping[str, object]) -> None:
        print(dumps(summary), file=self._stdout, flush=True)

    def show(self, result: Result) -> int:
        if self.json:
            self.emit(result.summary())
        else:
            terminal.show(self.console, result)
        return result.status

    def refuse(self, error: object, status: int) -> int:
        """Say why there is no verdict. The message keeps its own line breaks."""
        # Later lines are indented, so that a name with a line break cannot pose as a message.
        message = "\n  ".join(map(printable, str(error).split("\n")))
        print(f"error: {encodable(message, sys.stderr.encoding)}", file=sys.stderr)
        if self.json:
            self.emit({"error": str(error), "status": status})
        return status

    @contextmanager
    def progress(self, label: str) -> Iterator[Callable[[float], None] | None]:
        """A bar on a terminal, once the work has gone on for half a second."""
        if not sys.stderr.isatty():
            yield None
            return
        from rich.progress import Progress  # here, since a script has no use for it

        bar = Progress(console=Console(stderr=True), transient=True, auto_refresh=False)
        task = bar.add_task(label, total=1.0)
        due = time.monotonic() + 0.5

        def advance(share: float) -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + 0.1
                bar.start()
                bar.update(task, completed=share, refresh=True)

        try:
            yield advance
        finally:
            if bar.live.is_started:
                bar.stop()
