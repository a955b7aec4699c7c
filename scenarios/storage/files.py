"""Atomic writes, and JSON that is strict, versioned and safe to read."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np

from protocols import InputError
from scenarios.storage.drafts import Draft, remove_drafts_of

PathLike: TypeAlias = str | os.PathLike[str]
VERSION = 2  # of transcripts, witnesses, campaign cells and scenario files
STATE_VERSION = 3
SUMMARY_VERSION = 1  # of what --json prints, which has only ever gained fields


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


def plain(value: Any) -> Any:
    """The value in strict JSON's terms: infinities as "inf" and "-inf", and NaN as null."""
    is_floats = isinstance(value, np.ndarray) and value.dtype.kind == "f"
    if is_floats and not np.isinf(value).any():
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


def dumps(value: Any, indent: int | None = None) -> str:
    return json.dumps(plain(value), indent=indent, allow_nan=False)


def stamp(kind: str) -> dict[str, Any]:
    version = STATE_VERSION if kind == "state" else VERSION
    return {"format": f"expert-evaluators {kind}", "version": version}


def check_stamp(document: Any, path: PathLike, *kinds: str) -> None:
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
