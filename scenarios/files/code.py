"""A user's own code, named in a file as `mine.py:Name` or `package.module:Name`."""

import hashlib
import importlib
import inspect
import sys
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs

from protocols import InputError
from protocols.errors import raised, suggest

_PREFIX = "_evaluators_user_"


@attrs.frozen
class Code:
    """Loads targets relative to `folder`, if the user has allowed it."""

    folder: Path
    allowed: bool

    def load(self, target: object) -> Any:
        if not isinstance(target, str) or not all(target.rpartition(":")):
            raise InputError(f'a target is written like "mine.py:Name", not {target!r}')
        if not self.allowed:
            raise InputError(f"{target} is code; if you trust it, run it with --allow-code")
        source, _, name = target.rpartition(":")
        try:
            is_file = source.endswith(".py")
            module = (
                _from_file(self.folder / source) if is_file else importlib.import_module(source)
            )
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"loading {source} {raised(error)}") from error
        try:
            found = reduce(getattr, name.split("."), module)
        except AttributeError:
            names = [each for each in vars(module) if not each.startswith("_")]
            raise InputError(f"{source} has no {name!r}; {suggest(name, names)}") from None
        if not callable(found):
            raise InputError(f"{target} is neither a class nor a function")
        return found


def _from_file(path: Path) -> ModuleType:
    """The module, run once for each version of the file. It may import its neighbours."""
    path = path.resolve()
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    source = path.read_bytes()
    name = _PREFIX + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def target_of(thing: Any) -> str:
    """How a file names this class or function. A lambda's name will not load again."""
    thing = thing if hasattr(thing, "__qualname__") else type(thing)
    module = inspect.getmodule(thing)
    source = getattr(module, "__name__", "__main__")
    if source == "__main__" or source.startswith(_PREFIX):
        source = getattr(module, "__file__", None) or source
    return f"{source}:{thing.__qualname__}"
