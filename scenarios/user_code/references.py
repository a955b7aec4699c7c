"""A user's own code, named in a file as `mine.py:Name` or `package.module:Name`."""

import inspect
import re
import sys
import traceback
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import attrs

from protocols import InputError
from protocols.core.errors import raised, suggest
from scenarios.user_code.importing import PREFIX, Folder, folder_at, full_name
from scenarios.user_code.locating import OURS, is_library, on_path, place_of, present_module


class LoadedModule(NamedTuple):
    """A module that a target named. `by_name` says that it was looked for on sys.path."""

    folder: Folder
    module: str
    by_name: bool


@attrs.frozen
class Code:
    """Loads targets relative to `folder`, if the user has allowed it.

    A module that the calling program has imported itself is used as it is, unless all code must
    come `from_disk`. If there is a `log`, each target that is loaded is added to it.
    """

    folder: Path
    allowed: bool
    from_disk: bool = False
    log: list[LoadedModule] | None = None

    def load(self, target: object) -> Any:
        """The class or function that a target names."""
        if not isinstance(target, str) or not all(target.rpartition(":")):
            raise InputError(f'a target is written like "mine.py:Name", not {target!r}')
        if not self.allowed:
            raise InputError(f"{target} is code; if you trust it, run it with --allow-code")
        source, _, name = target.rpartition(":")
        if "<" in name:
            raise InputError(
                f"{target} has no name by which it can be loaded; define it at the top of a "
                "module, or pass the `protocol` to scenarios.replay"
            )
        try:
            loaded = self._file(source) if source.endswith(".py") else self._module(source, name)
            module = loaded.folder.load(loaded.module)
        except (InputError, KeyboardInterrupt):
            raise
        except BaseException as error:
            raise InputError(f"loading {source} {_plainly(raised(error))}") from error
        if self.log is not None:
            self.log.append(loaded)
        try:
            found = reduce(getattr, name.split("."), module)
        except AttributeError:
            names = [each for each in vars(module) if not each.startswith("_")]
            raise InputError(f"{source} has no {name!r}; {suggest(name, names)}") from None
        if not callable(found):
            raise InputError(f"{target} is neither a class nor a function")
        return found

    def _file(self, source: str) -> LoadedModule:
        path = (self.folder / source).resolve()
        if not path.is_file():
            raise InputError(f"there is no file {path}")
        folder = folder_at(path.parent, not self.from_disk)
        return LoadedModule(folder, folder.name_of(path), by_name=False)

    def _module(self, source: str, name: str) -> LoadedModule:
        """A module on sys.path, or failing that, one beside the file that names it."""
        top = source.partition(".")[0]
        place = None
        if top in OURS:
            source = present_module(source, name.partition(".")[0])
        else:
            place = place_of(on_path(top))
        root = self.folder.resolve() if place is None or is_library(place) else place.parent
        return LoadedModule(folder_at(root, not self.from_disk), source, by_name=True)


def _plainly(message: str) -> str:
    """A message with the user's modules under the names that the user knows."""
    return re.sub(rf"{PREFIX}\w+\.", "", message)


def came_from_user(error: BaseException) -> bool:
    """Whether an exception has passed through code that a file named."""
    frames = traceback.walk_tb(error.__traceback__)
    return any(full_name(frame.f_globals).startswith(PREFIX) for frame, _ in frames)


def target_of(thing: object) -> str:
    """How a file names this class or function. A lambda's name will not load again."""
    name = getattr(thing, "__qualname__", None)
    if name is None:
        return target_of(type(thing))
    return f"{_source_of(inspect.getmodule(thing))}:{name}"


def _source_of(module: ModuleType | None) -> str:
    """The module's name if another run could import it by that, and otherwise its file."""
    if module is None:
        return "__main__"
    file = getattr(module, "__file__", None) or module.__name__
    if not full_name(vars(module)).startswith(PREFIX):
        return file if module.__name__ == "__main__" else module.__name__
    package, top, *inner = full_name(vars(module)).split(".")
    place = place_of(getattr(sys.modules.get(f"{package}.{top}"), "__spec__", None))
    is_package_on_path = place is not None and place.is_dir() and place == place_of(on_path(top))
    return ".".join([top, *inner]) if is_package_on_path else file
