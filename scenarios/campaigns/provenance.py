"""The user's code that a cell's verdict is about, and whether that code is still the same."""

import hashlib
import os
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import attrs

from scenarios.user_code.locating import OURS, digest, is_library, is_standard, on_path, place_of
from scenarios.user_code.references import LoadedModule


@attrs.frozen
class Provenance:
    """Paths are relative to the scenario's folder, so that a project can be moved or copied.

    files: the digest of each file that was read, or "" for one that was looked for in vain.
    modules: the fingerprint of each module on sys.path that a target names or the user wrote.
    libraries: the fingerprint of each other module that the user's code imports.
    """

    files: dict[str, str] = attrs.Factory(dict)
    modules: dict[str, str] = attrs.Factory(dict)
    libraries: dict[str, str] = attrs.Factory(dict)


class Disk:
    """The code as this process would find it. Each file and module is looked at once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._digest = cache(digest)
        self._fingerprint = cache(self._look_up)

    def provenance(self, log: Iterable[LoadedModule]) -> Provenance:
        """What these targets have read. The libraries are left to `with_libraries`."""
        found = Provenance()
        for folder, module, by_name in set(log):
            target = module.partition(".")[0]
            searched = folder.inherited - {folder.path}
            for name in folder.reached_from(target) - set(OURS):
                for file, known in list(folder.files[name].items()):
                    found.files[os.path.relpath(file, self._folder)] = known
                place = folder.places.get(name)
                is_on_path = name in folder.own and place is not None and place.parent in searched
                if is_on_path or (by_name and name == target):
                    found.modules[name] = self._fingerprint(name)
                elif name not in folder.own:
                    found.libraries[name] = ""
        return found

    def with_libraries(self, provenance: Provenance) -> Provenance:
        """Libraries may differ between a cluster's machines; the submitter's are recorded."""
        libraries = {name: self._fingerprint(name) for name in provenance.libraries}
        return attrs.evolve(provenance, libraries=libraries)

    def difference(self, provenance: Provenance) -> str | None:
        """The first file or module that is not here as it was there."""
        for name, known in (provenance.modules | provenance.libraries).items():
            if self._fingerprint(name) != known:
                return f"the module {name}"
        for file, known in provenance.files.items():
            path = Path(os.path.normpath(self._folder / file))
            if self._digest(path) != known:
                return str(path)
        return None

    def _look_up(self, name: str) -> str:
        """For a library, a digest of its source; for the user's own module, where it is."""
        place = place_of(on_path(name))
        if place is None or is_standard(place):
            return ""
        if not is_library(place):
            return os.path.relpath(place, self._folder)
        sources = sorted(place.rglob("*.py")) if place.is_dir() else [place]
        return hashlib.sha256("".join(map(digest, sources)).encode()).hexdigest()


def names_code(value: object) -> bool:
    """Whether a scenario's values hold anything that is written like a target."""
    if isinstance(value, dict):
        return any(names_code(item) for key, item in value.items() if key != "name")
    if isinstance(value, list):
        return any(map(names_code, value))
    return isinstance(value, str) and bool(re.fullmatch(r"(.+\.py|[\w.]+):[\w.]+", value))
