"""A Forecaster's state as a JSON file."""

import hashlib
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from players.accounts import Accounts
from players.experts.blended import BLENDS
from players.learners import Defensive
from players.sceptics import Regret
from protocols import InputError, as_loss
from protocols.losses.names import LossLike
from protocols.numerics import INF
from scenarios.combining.forecaster import Forecaster
from scenarios.files import games
from scenarios.files.describing import describe, describe_loss
from scenarios.files.storage import (
    PathLike,
    check_stamp,
    dumps,
    floats,
    plain,
    read_text,
    stamp,
    undamaged,
    write,
)

MAX_BYTES = 500_000_000
F = TypeVar("F", bound=Forecaster)


def settings_of(forecaster: Forecaster) -> dict[str, Any]:
    """The arguments that make it anew."""
    settings = describe(forecaster._asked) | {"blend": forecaster._blender is not None}
    return {key: value for key, value in settings.items() if key not in ("kind", "sleep", "late")}


def _checksum(body: Any) -> str:
    """Of the content and not the layout, so that a tidied file still opens."""
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def save(forecaster: Forecaster, path: PathLike) -> None:
    """Write the state; the caller holds the lock."""
    real = os.path.realpath(path)
    if Path(path).exists():
        saved = _read(path)["checksum"]
        if forecaster._origin and forecaster._origin[0] == real and forecaster._origin[1] != saved:
            raise InputError(f"{path}: another writer has changed it since it was read")
    forecaster._catch_up()
    match, blender = forecaster._match, forecaster._blender
    pending = None
    if forecaster._undo is not None:
        names, advice = match.round.protocol.experts, match.round.advice.forecasts
        pairs = zip(names, advice, strict=True)
        pending = [[name, each] for name, each in pairs if not (blender and name in BLENDS)]
    sceptics = [cast(Regret, sceptic) for _, sceptic in match._lanes]
    body = plain(
        {
            "settings": settings_of(forecaster),
            "game": games.dump_game(forecaster._game()),
            "accounts": [games.dump_tally(sceptic._accounts.tally) for sceptic in sceptics],
            "blends": blender and [blend.state for blend in blender.blends],
            "ids": list(forecaster._ids.items()),
            "pending": pending,
            "tables": forecaster._extras,
        }
    )
    checksum = _checksum(body)
    text = dumps(stamp("state") | {"checksum": checksum, "state": body})
    if len(text) >= MAX_BYTES:
        raise InputError(f"{path}: a state may have at most {MAX_BYTES // 10**6} MB")
    write(path, text + "\n")
    forecaster._origin = real, checksum


def _read(path: PathLike) -> dict[str, Any]:
    with undamaged(path):
        document: dict[str, Any] = json.loads(read_text(path, MAX_BYTES, "a state file"))
        check_stamp(document, path, "state")
        if _checksum(document["state"]) != document["checksum"]:
            raise ValueError("its content does not match its checksum")
    return document


def load(
    kind: type[F], path: PathLike, losses: Sequence[LossLike] | None, compiled: bool | None
) -> F:
    document = _read(path)
    with undamaged(path):
        body, settings = document["state"], dict(document["state"]["settings"])
        settings["losses"] = _losses(settings["losses"], losses)
        forecaster = kind(**settings, compiled=compiled)
        match = forecaster._match
        match._game = game = games.load_game(body["game"], match.game.protocol)
        match._lanes = [
            (Defensive(), _sceptic(each, len(game.ledger.bound))) for each in body["accounts"]
        ]
        for blend, saved in zip(
            forecaster._blender.blends if forecaster._blender else (),
            body["blends"] or (),
            strict=True,
        ):
            blend.state = {key: floats(saved[key], was.shape) for key, was in blend.state.items()}
            if not all(np.isfinite(each).all() for each in blend.state.values()):
                raise ValueError("a blend's weights are not numbers")
        forecaster._ids, forecaster._extras = dict(body["ids"]), dict(body["tables"])
        waiting = sorted(each.number for each in game.open)
        if sorted(forecaster._ids.values()) != waiting or len(match._lanes) < game.ledger.lanes:
            raise ValueError("its ids, lanes and open rounds do not agree")
        game.open = tuple(
            each._replace(bet=match._lanes[each.lane][1].bet(each)) for each in game.open
        )
        game._returns = {
            each.number: game._fair_returns(each.bet, each.forecast) for each in game.open
        }
        if body["pending"] is not None:
            forecaster.predict(dict(body["pending"]))
    forecaster._origin = os.path.realpath(path), document["checksum"]
    return forecaster


def _losses(saved: Any, given: Sequence[LossLike] | None) -> Any:
    """The saved losses, with the user's own in place of those that a file cannot hold."""
    saved = [saved] if isinstance(saved, str) else saved
    own = [as_loss(each) for each in given or () if not isinstance(each, str)]
    own = [each for each in own if not isinstance(describe_loss(each), str)]
    missing = [each for each in saved if not isinstance(each, str)]
    names = [each.get("name") for each in missing]
    if [plain(describe_loss(each)).get("name") for each in own] != names:
        raise InputError(f"it was saved with your own losses {names}: give the same as `losses`")
    return [each if isinstance(each, str) else own.pop(0) for each in saved]


def _sceptic(saved: dict[str, Any], most: int) -> Regret:
    sceptic = Regret()
    sceptic._accounts = Accounts(games.load_tally(saved, (min(len(saved["base"]), most),)))
    sceptic._infinitely_rich = bool((sceptic._accounts.tally.base == INF).any())
    return sceptic
