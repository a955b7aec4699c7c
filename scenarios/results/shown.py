"""What the terminal, the report and the plots read of a result. They never import its class."""

import typing
from typing import Any, runtime_checkable

from protocols import Advice, Game, Guarantee, Protocol, Transcript
from scenarios.results.accuracy import Hindsight
from scenarios.results.recorder import Recorder


class Shown(typing.Protocol):
    """Any result of a game; `scenarios.Result` explains each member."""

    title: str
    game: Game
    recorder: Recorder
    notes: list[str]
    facts: dict[str, Any]
    tabulated: bool

    @property
    def protocol(self) -> Protocol: ...
    @property
    def rounds(self) -> int: ...
    @property
    def guarantees(self) -> tuple[Guarantee, ...]: ...
    @property
    def hindsight(self) -> Hindsight | None: ...
    @property
    def transcript(self) -> Transcript: ...
    @property
    def status(self) -> int: ...
    @property
    def says_little(self) -> bool: ...
    def in_words(self) -> list[str]: ...
    def closest(self, most: int) -> list[Guarantee]: ...


@runtime_checkable
class Tested(typing.Protocol):
    """What the result of an audit adds: the level of its test."""

    alpha: float


@runtime_checkable
class Searched(typing.Protocol):
    """What the result of a stress test adds: its verdict, and any advice that got no answer."""

    unanswered: Advice | None

    @property
    def verdict(self) -> str: ...


class Swept(typing.Protocol):
    """A campaign: the keys that were swept, and a row for each cell."""

    @property
    def title(self) -> str: ...
    @property
    def settings(self) -> list[str]: ...
    @property
    def rows(self) -> list[dict[str, Any]]: ...
    @property
    def status(self) -> int: ...
    def in_words(self) -> list[str]: ...
