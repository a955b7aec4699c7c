"""The hooks by which Python loads the modules of each `Folder`."""

import hashlib
import importlib
import sys
import threading
from collections.abc import Sequence
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType

from scenarios.user_code.folders import ANYONE, PREFIX, Folder
from scenarios.user_code.locating import digest, on_path
from scenarios.user_code.plain_names import PlainNames


class _Source(SourceFileLoader):
    """Runs a file as it is now. A .pyc would hide an edit made within the same second."""

    def __init__(self, name: str, path: str, folder: Folder) -> None:
        super().__init__(name, path)
        self._folder = folder

    def exec_module(self, module: ModuleType) -> None:
        folder, name = self._folder, self.name.partition(".")[2]
        source, top = Path(self.path).read_bytes(), name.partition(".")[0]
        folder.files[top][Path(self.path)] = hashlib.sha256(source).hexdigest()
        vars(module)["__builtins__"] = folder.builtins
        is_plain = top not in folder.named and folder.plain.is_free(top, folder.places.get(top))
        if is_plain:
            module.__name__ = name
            folder.plain.give(name, module)
        try:
            exec(compile(source, self.path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            if is_plain:
                folder.plain.withdraw(name)
            raise


class _Alias(Loader):
    """Answers an import of a plain name that does not come through `Folder`."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        del sys.modules[name]  # a stand-in, whose place the real module takes
        self._folder.plain.give(name, self._folder.load(name))


class _Finder:
    """Finds the modules of every folder's package, and by plain names those of the current one."""

    serves_user_code = True

    def __init__(self) -> None:
        self.folders: dict[str, Folder] = {}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        top, _, inner = name.partition(".")
        if top in self.folders:
            return self._own(self.folders[top], name, inner, path)
        shown = (each for each in list(self.folders.values()) if each.plain is PlainNames.shown)
        folder = next(shown, None)
        if folder is None:
            return None
        if inner:
            is_ours = top in folder.plain.modules and bool(PathFinder.find_spec(name, path))
        else:
            is_neighbour = folder.nearby(top) is not None and on_path(top) is None
            is_ours = is_neighbour and folder.resolve(top, ANYONE)
        return ModuleSpec(name, _Alias(folder)) if is_ours else None

    def _own(
        self, folder: Folder, name: str, inner: str, path: Sequence[str] | None
    ) -> ModuleSpec | None:
        if not inner:
            return ModuleSpec(name, None, is_package=True)
        if "." in inner:
            found = PathFinder.find_spec(name, path)
        else:
            found = folder.own[inner] if folder.resolve(inner) else None
        if found is None:
            return None
        if found.origin is None:  # a package with no __init__.py
            spec = ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = list(found.submodule_search_locations or ())
            return spec
        folder.files[inner.partition(".")[0]][Path(found.origin)] = digest(Path(found.origin))
        loader = _Source(name, found.origin, folder) if found.origin.endswith(".py") else None
        return spec_from_file_location(name, found.origin, loader=loader)


_FINDER = _Finder()
_LOCK = threading.RLock()


def folder_at(path: Path, shares: bool) -> Folder:
    """The folder's modules: those of before, or none if any of their files has changed."""
    package = PREFIX + hashlib.sha256(bytes(path)).hexdigest()[:16]
    with _LOCK:
        if _FINDER not in sys.meta_path:
            sys.meta_path.insert(0, _FINDER)
        importlib.invalidate_caches()
        folder = _FINDER.folders.get(package)
        if folder is None or (folder.shares and not shares) or folder.is_stale():
            for name in list(sys.modules):
                if name.partition(".")[0] == package:
                    del sys.modules[name]
            # After an edit, the calling program's own copy is out of date too.
            folder = _FINDER.folders[package] = Folder(path, package, shares and folder is None)
        folder.enter()
        return folder
