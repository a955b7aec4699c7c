"""Imports for the user's code, kept apart for each folder and fresh after an edit.

Python has one table of modules, so the `helper.py` of two folders would be taken for one. Here a
folder's modules live in a package of their own, and their `import` statements, those inside
functions too, are answered by `Folder`. Libraries are imported as usual, and shared. `folder_at`
gives a folder, and installs the hooks by which Python loads its modules.
"""

import builtins
import hashlib
import importlib
import sys
import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import ClassVar

from scenarios.user_code.locating import (
    OURS,
    beside,
    digest,
    is_library,
    lend_path,
    on_path,
    own_path,
    place_of,
)

# The plain names, such as `helper`, that one folder at a time holds in sys.modules.
#
PREFIX = "_evaluators_user_"
_ANYONE = ""  # the importer when it is unknown, as with `importlib.import_module` and pickle


class Folder:
    """The modules that the code in one folder has imported, by their top-level names.

    With `shares`, a module that the calling program has imported itself is not loaded again.
    """

    def __init__(self, path: Path, package: str, shares: bool) -> None:
        self.path = path
        self.package = package
        self.shares = shares
        self.files: dict[str, dict[Path, str]] = defaultdict(dict)  # with their digests as read
        self.places: dict[str, Path | None] = {}  # where each name was found
        self.inherited = {Path(entry).resolve() for entry in own_path()}
        self.added: list[Path] = []  # what the code put on sys.path, now for this folder alone
        self.own: dict[str, ModuleSpec] = {}  # the names that are loaded into `package`
        self.named: set[str] = set()  # the files that targets name, which take no plain name
        self.plain = _PlainNames()
        self._imports: dict[str, set[str]] = defaultdict(set)
        self.builtins = vars(builtins) | {"__import__": self._import}

    def enter(self) -> None:
        """Make plain names mean this folder's modules."""
        self.plain.show([self.path, *self.added])

    def load(self, name: str) -> ModuleType:
        """The module that `import name` would give to code in this folder."""
        before = own_path()
        try:
            is_own = self.resolve(name.partition(".")[0])
            return importlib.import_module(f"{self.package}.{name}" if is_own else name)
        finally:
            for entry in [entry for entry in own_path() if entry not in before]:
                self.added.append(Path(entry).resolve())
                sys.path.remove(entry)
                self.enter()

    def name_of(self, file: Path) -> str:
        """The name by which to load a file, even one that no `import` statement could reach."""
        name = file.stem
        if name.isidentifier() and name not in OURS and place_of(self._find(name)) == file:
            self.places[name] = file
        else:
            name = file.name.replace(".", "-")
        self.own[name] = ModuleSpec(name, None, origin=str(file))
        self.named.add(name)
        return name

    def reached_from(self, name: str) -> set[str]:
        """This name, and all that its module has imported so far, directly or not."""
        reached: set[str] = set()
        waiting = {name, _ANYONE}
        while waiting:
            reached |= waiting
            waiting = {new for each in waiting for new in list(self._imports[each])} - reached
        return reached - {_ANYONE}

    def is_stale(self) -> bool:
        """Whether a file has changed since it was read, or a name would now be found elsewhere."""
        read = [pair for files in list(self.files.values()) for pair in list(files.items())]
        found = [(name, place) for name, place in list(self.places.items()) if name in self.own]
        edited = any(digest(file) != known for file, known in read)
        return edited or any(place_of(self._find(name)) != place for name, place in found)

    def resolve(self, name: str, importer: str | None = None) -> bool:
        """Note the import of a top-level name, and say whether it is this folder's to load."""
        if importer is not None:
            self._imports[importer].add(name)
        is_known = self.places.get(name) or (name in self.places and name in sys.modules)
        if is_known or name in self.own or name in (*OURS, "__main__"):
            return name in self.own
        spec = self._find(name)
        place = self.places[name] = place_of(spec)
        for neighbour in (self.path / f"{name}.py", self.path / name / "__init__.py"):
            self.files[name][neighbour] = digest(neighbour)  # its absence matters too
        if spec is None or place is None or self._is_library(name, place):
            return False
        if self.shares and place_of(getattr(sys.modules.get(name), "__spec__", None)) == place:
            sources = place.rglob("*.py") if place.is_dir() else [place]
            self.files[name] |= {file: digest(file) for file in sources}
            return False
        self.own[name] = spec
        return True

    def nearby(self, name: str) -> ModuleSpec | None:
        """The module in this folder, or in one that its code has put on sys.path."""
        return beside(name, [self.path, *self.added])

    def _is_library(self, name: str, place: Path) -> bool:
        is_neighbour = place.parent == self.path and place != place_of(on_path(name))
        return not is_neighbour and is_library(place)

    def _find(self, name: str) -> ModuleSpec | None:
        """A neighbour comes first, as for a script, unless it is a folder with no __init__.py."""
        neighbour = self.nearby(name)
        usual = on_path(name)
        if name in OURS or name in sys.builtin_module_names or neighbour is None:
            return usual
        return neighbour if neighbour.has_location or usual is None else usual

    def _import(
        self,
        name: str,
        globals: Mapping[str, object] | None = None,
        locals: Mapping[str, object] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        """What an `import` statement does in this folder's modules."""
        if _PlainNames.shown is not self.plain:
            self.enter()
        module = full_name(globals or {})
        importer = module.removeprefix(f"{self.package}.").partition(".")[0]
        if importer not in self.own:
            importer = _ANYONE
        top = name.partition(".")[0]
        from_c = fromlist == []  # such a caller goes on to look for the plain name in sys.modules
        if level:
            if globals and globals.get("__package__") == self.package:
                for each in [top] if top else fromlist or ():
                    self.resolve(each, importer)
        elif not (from_c or self._wraps_library(importer, top)) and self.resolve(top, importer):
            found = builtins.__import__(f"{self.package}.{name}", fromlist=fromlist)
            return found if fromlist else sys.modules[f"{self.package}.{top}"]
        return builtins.__import__(name, globals, locals, fromlist, level)

    def _wraps_library(self, importer: str, name: str) -> bool:
        """Whether this is a file such as river.py, whose `import river` means the library."""
        is_file = name == importer and self.own[name].submodule_search_locations is None
        return is_file and place_of(on_path(name)) not in (None, self.places.get(name))


def full_name(namespace: Mapping[str, object]) -> str:
    """The name of the module with these globals, under its folder's package if it has one."""
    return str(getattr(namespace.get("__spec__"), "name", ""))


class _PlainNames:
    """One folder's modules by their plain names, such as `helper`.

    Pickles, Numba's cache and other processes find a function by the name of its module, so a
    user's module goes by its plain name wherever that hides no other module. The names of one
    folder at a time are `shown` in sys.modules.
    """

    shown: ClassVar["_PlainNames | None"] = None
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
        _PlainNames.shown = self


# Imports for the user's code, kept apart for each folder and fresh after an edit.
#
class _FreshLoader(SourceFileLoader):
    """Runs a file as it is now. A .pyc would hide an edit made within the same second."""

    def __init__(self, name: str, path: str, folder: Folder) -> None:
        super().__init__(name, path)
        self._folder = folder

    def exec_module(self, module: ModuleType) -> None:
        folder = self._folder
        name = self.name.partition(".")[2]
        source = Path(self.path).read_bytes()
        top = name.partition(".")[0]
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


class _PlainNameLoader(Loader):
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
        shown = (each for each in list(self.folders.values()) if each.plain is _PlainNames.shown)
        folder = next(shown, None)
        if folder is None:
            return None
        if inner:
            is_ours = top in folder.plain.modules and bool(PathFinder.find_spec(name, path))
        else:
            is_neighbour = folder.nearby(top) is not None and on_path(top) is None
            is_ours = is_neighbour and folder.resolve(top, _ANYONE)
        return ModuleSpec(name, _PlainNameLoader(folder)) if is_ours else None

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
        loader = _FreshLoader(name, found.origin, folder) if found.origin.endswith(".py") else None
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
