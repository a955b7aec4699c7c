"""Temporary files that become real ones, and the removal of those that a killed run left."""

import errno
import os
import re
import secrets
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Self

_LONGEST = 100  # characters of a file's name that its draft's name repeats
_DRAFT = re.compile(r"\.(.+)\.[0-9a-f]{8}\.tmp")


def _beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:_LONGEST]}.{secrets.token_hex(4)}.tmp")


def _claim(file: IO[bytes]) -> bool:
    """Mark a file as in use until it is closed or the process dies. False if it is already."""
    if sys.platform != "win32":  # where an open file cannot be removed anyway
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # some file systems have no locks
            return not isinstance(error, BlockingIOError)
    return True


class Draft:
    """A file at `path` that is meant to become `target`. On exit it is removed, unless it has."""

    def __init__(self, target: Path) -> None:
        self.target = Path(os.path.realpath(target))
        self.path = _beside(self.target)

    def __enter__(self) -> Self:
        self.file = open(self.path, "xb")
        try:
            _claim(self.file)
            if self.target.exists():
                os.chmod(self.path, self.target.stat().st_mode & 0o777)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self.file.close()
        with suppress(OSError):
            self.path.unlink()

    def seal(self) -> None:
        """Put all that was written on disk."""
        self.file.flush()
        os.fsync(self.file.fileno())
        if sys.platform == "win32":  # which cannot rename an open file
            self.file.close()


def publish(drafts: Sequence[Draft], stale: Sequence[Path]) -> None:
    """Put all the drafts in place and remove the `stale` files, or on failure change nothing.

    Every old file leaves before a new one comes, so that not even a kill mixes the two. The last
    draft's file is the first to leave and the last to come: while it is there, so are the others.
    """
    for draft in drafts:
        draft.seal()
        if draft.target.is_dir():
            raise IsADirectoryError(errno.EISDIR, f"{draft.target.name} is a folder")
    old = [*(draft.target for draft in reversed(drafts)), *stale]
    aside = {path: _beside(path) for path in old if os.path.lexists(path)}
    moves = [*aside.items(), *((draft.path, draft.target) for draft in drafts)]
    try:
        for source, destination in moves:
            os.replace(source, destination)
    except BaseException:
        for source, destination in reversed(moves):
            if not os.path.lexists(source):
                with suppress(OSError):
                    os.replace(destination, source)
        raise
    for path in aside.values():
        with suppress(OSError):
            path.unlink()


def remove_drafts(folder: Path, name: str | None = None) -> None:
    """Remove the drafts that nobody is writing: those of the file `name`, or all."""
    for path in folder.glob(".*.tmp"):
        match = _DRAFT.fullmatch(path.name)
        if match and (name is None or match[1] == name[:_LONGEST]) and path.is_file():
            with suppress(OSError):
                with open(path, "rb") as file:
                    abandoned = _claim(file)
                if abandoned:
                    path.unlink()


def remove_drafts_of(target: Path) -> None:
    real = Path(os.path.realpath(target))
    remove_drafts(real.parent, real.name)
