"""The plain names, such as `helper`, that one folder at a time holds in sys.modules.

Pickles, Numba's cache and other processes find a function by the name of its module, so a user's
module goes by its plain name wherever that hides no other module.
"""

import sys
from pathlib import Path
from types import ModuleType
from typing import ClassVar

from scenarios.user_code.locating import lend_path, on_path, place_of


class PlainNames:
    """One folder's modules by their plain names. Those of one folder are `shown` at a time."""

    shown: ClassVar["PlainNames | None"] = None
    _given: ClassVar[set[str]] = set()

    def __init__(self) -> None:
        self.modules: dict[str, ModuleType] = {}

    def is_free(self, top: str, place: Path | None) -> bool:
        """Whether a top-level name can stand for the module at this place."""
        if top in self.modules:
            return True
        return top not in sys.modules and place_of(on_path(top)) in (None, place)

    def give(self, name: str, module: ModuleType) -> None:
        self._given.add(name)
        self.modules[name] = sys.modules[name] = module

    def withdraw(self, name: str) -> None:
        self.modules.pop(name, None)
        sys.modules.pop(name, None)

    def show(self, folders: list[Path]) -> None:
        """Put these names into sys.modules in place of any other folder's, and lend the path."""
        for name in list(self._given):
            spec = getattr(sys.modules.get(name), "__spec__", None)
            is_generated = spec is not None and spec.name != name
            if is_generated and sys.modules[name] is not self.modules.get(name):
                del sys.modules[name]
        for name, module in list(self.modules.items()):
            sys.modules.setdefault(name, module)
        lend_path(folders)
        PlainNames.shown = self
