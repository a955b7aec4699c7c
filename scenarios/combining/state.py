"""The state file: a JSON body with a checksum."""

import hashlib
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from protocols import InputError, as_loss
from protocols.core.saved_forms import Saved
from protocols.losses.named import LossLike
from scenarios.scenario.describing import describe_loss
from scenarios.storage.files import (
    PathLike,
    check_stamp,
    dumps,
    plain,
    read_text,
    stamp,
    undamaged,
    write,
)

_MAX_BYTES = 500_000_000


class StateFile(NamedTuple):
    """Where a state was last read or written, and what that file held."""

    path: str
    checksum: str


class StoredState(NamedTuple):
    body: Saved
    version: int
    origin: StateFile


def save(body: Saved, path: PathLike, origin: StateFile | None) -> StateFile:
    """Write the state, unless another writer has changed it. The caller holds the lock."""
    real = os.path.realpath(path)
    if Path(path).exists():
        found = load(path).origin
        if origin is not None and origin.path == real and origin != found:
            raise InputError(f"{path}: another writer has changed it since it was read")
    body = plain(body)
    checksum = _checksum(body)
    text = dumps(stamp("state") | {"checksum": checksum, "state": body})
    if len(text) >= _MAX_BYTES:
        raise InputError(f"{path}: a state may have at most {_MAX_BYTES // 10**6} MB")
    write(path, text + "\n")
    return StateFile(real, checksum)


def load(path: PathLike) -> StoredState:
    with undamaged(path):
        document = json.loads(read_text(path, _MAX_BYTES, "a state file"))
        check_stamp(document, path, "state")
        if _checksum(document["state"]) != document["checksum"]:
            raise ValueError("its content does not match its checksum")
    origin = StateFile(os.path.realpath(path), document["checksum"])
    return StoredState(document["state"], document["version"], origin)


def _checksum(body: Saved) -> str:
    """Of the content and not the layout, so that a tidied file still opens."""
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def with_own_losses(
    saved: str | list[str | Saved], given: Sequence[LossLike] | None
) -> list[LossLike]:
    """The saved losses, with the user's own in place of those that a file cannot hold."""
    saved = [saved] if isinstance(saved, str) else saved
    own = [as_loss(each) for each in given or () if not isinstance(each, str)]
    own = [each for each in own if not isinstance(describe_loss(each), str)]
    missing = [each for each in saved if not isinstance(each, str)]
    names = [each.get("name") for each in missing]
    if [plain(describe_loss(each)).get("name") for each in own] != names:
        raise InputError(f"it was saved with your own losses {names}: give the same as `losses`")
    return [each if isinstance(each, str) else own.pop(0) for each in saved]
