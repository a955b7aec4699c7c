"""Which of the forecasters are the experts."""

from collections.abc import Sequence
from typing import NamedTuple

from protocols import InputError
from protocols.core.errors import suggest
from scenarios.tables.layout import fold
from scenarios.tables.quoting import plain, quote


class Choice(NamedTuple):
    """Those named in `experts`, or everybody, apart from those named in `exclude`."""

    experts: Sequence[str] = ()
    exclude: Sequence[str] = ()

    def among(self, names: Sequence[str], source: str) -> list[str]:
        known = set(map(fold, names))
        for option, named in (("--experts", self.experts), ("--exclude", self.exclude)):
            for name in named:
                if fold(name) not in known:
                    hint = suggest(name, map(plain, names))
                    raise InputError(f"{source}: no forecaster {quote(name)} for {option}; {hint}")
        wanted = set(map(fold, self.experts or names)) - set(map(fold, self.exclude))
        if not wanted:
            raise InputError(f"{source}: --exclude leaves no forecaster; name fewer")
        return [name for name in names if fold(name) in wanted]
