"""Atomic writes, and JSON that is strict, versioned and safe to read.

Everything is first written to a `Draft`, a temporary file beside its target. The drafts that a
killed run left are removed by the next.
"""

import errno
import json
import math
import os
import re
import secrets
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Self, TypeAlias

import numpy as np

from protocols import InputError

PathLike: TypeAlias = str | os.PathLike[str]
VERSION = 2  # of transcripts, witnesses, campaign cells and scenario files
STATE_VERSION = 3
SUMMARY_VERSION = 1  # of what --json prints, which has only ever gained fields

_LONGEST = 100  # characters of a file's name that its draft's name repeats
_DRAFT = re.compile(r"\.(.+)\.[0-9a-f]{8}\.tmp")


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
    """Remove the abandoned drafts of one file, which lie where any link to it leads."""
    real = Path(os.path.realpath(target))
    remove_drafts(real.parent, real.name)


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


@contextmanager
def atomic(path: PathLike) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is complete and on disk, or never."""
    with writing(path), Draft(Path(path)) as draft:
        yield draft.file
        draft.seal()
        os.replace(draft.path, draft.target)


@contextmanager
def writing(place: PathLike) -> Iterator[None]:
    """Report a failure of the system as one to write `place`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{place}: cannot be written: {error.strerror or error}") from error


def write(path: PathLike, text: str) -> None:
    with atomic(path) as file:
        file.write(text.encode(errors="replace"))


@contextmanager
def locked(path: PathLike) -> Iterator[None]:
    """Hold the only right to write `path`. The system releases it if the process dies."""
    from filelock import FileLock, Timeout

    lock = FileLock(f"{os.path.realpath(path)}.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{path}: another run is using it; try again when that is done") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be locked: {error.strerror or error}") from None
    try:
        remove_drafts_of(Path(path))
        yield
    finally:
        lock.release()


def read_text(path: PathLike, limit: int, what: str) -> str:
    """A file of at most `limit` bytes, in UTF-8 or as its byte-order mark says."""
    try:
        if not Path(path).is_file():
            cause = "this is not a plain file" if Path(path).exists() else "there is no such file"
            raise InputError(f"{path}: {cause}")
        if Path(path).stat().st_size > limit:
            raise InputError(f"{path}: {what} may have at most {limit // 10**6:,} MB")
        data = Path(path).read_bytes()
        return data.decode(json.detect_encoding(data))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8; save it as UTF-8") from None


def plain(value: object) -> Any:
    """The value in strict JSON's terms: infinities as "inf" and "-inf", and NaN as null."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and not np.isinf(value).any():
        return np.where(np.isnan(value), np.array(None), value).tolist()
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    return value


def dumps(value: object, indent: int | None = None) -> str:
    return json.dumps(plain(value), indent=indent, allow_nan=False)


def stamp(kind: str) -> dict[str, Any]:
    """The fields by which a stored file says what it is."""
    version = STATE_VERSION if kind == "state" else VERSION
    return {"format": f"expert-evaluators {kind}", "version": version}


def check_stamp(document: object, path: PathLike, *kinds: str) -> None:
    """Refuse a document unless it is of one of these kinds, in a version that can be read."""
    formats = [stamp(kind)["format"] for kind in kinds]
    if not isinstance(document, dict) or document.get("format") not in formats:
        raise InputError(f"{path}: this is not a {' or '.join(kinds)} file of this program")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: it is damaged: its format version must be a whole number from 1")
    newest = stamp(kinds[formats.index(document["format"])])["version"]
    if version > newest:
        raise InputError(
            f"{path}: its format version {version} is newer than this release reads ({newest}); "
            "upgrade expert-evaluators"
        )


@contextmanager
def undamaged(place: PathLike) -> Iterator[None]:
    """Report anything that goes wrong in making sense of a stored file as damage to it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(place).split(",")[0]):
            raise
        raise InputError(f"{place}: {error}") from None
    except KeyError as error:
        raise InputError(f"{place}: it is damaged: {error} is missing") from None
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError) as e:
        raise InputError(f"{place}: it is damaged: {e}") from None
