"""Where a module would be imported from, and whether it is the user's own or a library."""

import hashlib
import importlib
import re
import sys
import sysconfig
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

OURS = ("protocols", "players", "scenarios")
_STANDARD = Path(sysconfig.get_path("stdlib")).resolve()


def beside(name: str, folders: list[Path]) -> ModuleSpec | None:
    """The top-level module of this name in the first folder that has one."""
    return PathFinder.find_spec(name, list(map(str, folders)))


class _Lent(str):
    """An entry of sys.path that is there for the sake of processes that the user's code starts."""

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


def lend_path(folders: list[Path]) -> None:
    """Put these folders at the end of sys.path, in place of those that were lent before."""
    sys.path[:] = [*own_path(), *map(_Lent, folders)]


def own_path() -> list[str]:
    """sys.path as the calling program has it."""
    return [entry for entry in sys.path if not isinstance(entry, _Lent)]


def on_path(name: str) -> ModuleSpec | None:
    """The top-level module that Python itself would find, whatever it has imported so far."""
    for finder in sys.meta_path:
        if getattr(finder, "serves_user_code", False):
            continue
        if spec := finder.find_spec(name, own_path() if finder is PathFinder else None):
            return spec
    return None


def place_of(spec: ModuleSpec | None) -> Path | None:
    """A package's folder or a module's file. A built-in or missing module has neither."""
    if spec is None:
        return None
    if spec.submodule_search_locations:
        return Path(next(iter(spec.submodule_search_locations))).resolve()
    return Path(spec.origin).resolve() if spec.has_location and spec.origin else None


def present_module(module: str, name: str) -> str:
    """Where a class or function of ours is, which a file says is in this module.

    A stored file may name a built-in space or loss by the module that had it in an earlier
    release. If it is not there, it is found by its name, in the module whose path is most alike.
    """
    with suppress(ModuleNotFoundError):
        found = importlib.import_module(module)
        if hasattr(found, name) or hasattr(found, "__all__"):  # public names never move
            return module
    root = Path(__file__).parents[2]
    definition = re.compile(rf"(?m)^(class|def) {re.escape(name)}\b")
    homes = [
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        for package in OURS
        for path in sorted((root / package).rglob("*.py"))
        if definition.search(path.read_text("utf-8"))
    ]

    def likeness(home: str) -> list[bool]:
        return [a == b for a, b in zip(home.split("."), module.split("."), strict=False)]

    return max(homes, key=likeness, default=module)


def is_standard(place: Path) -> bool:
    return place.parent in (_STANDARD, _STANDARD / "lib-dynload")


def is_library(place: Path) -> bool:
    """Whether a module is installed. A package with compiled parts cannot be loaded twice."""
    return (
        is_standard(place)
        or place.parent.name in ("site-packages", "dist-packages")
        or any(place.parent.glob("*.dist-info"))
        or ((place / "__init__.py").is_file() and any(_compiled(place)))
    )


def _compiled(package: Path) -> list[Path]:
    return [*package.rglob("*.so"), *package.rglob("*.pyd")]


def digest(path: Path) -> str:
    """A hash of a file's content; empty if there is no such file."""
    try:
        if not path.is_file():
            return ""
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return ""
