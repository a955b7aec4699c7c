"""A table of a file, turned into objects, with errors that say where and why."""

import inspect
import re
from collections import abc
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import attrs

from protocols import InputError
from protocols.core.errors import raised, suggest
from scenarios.scenario.converting import converted
from scenarios.scenario.kinds import HOMES, INSTEAD_OF_FUNCTION, KINDS, described, parameters
from scenarios.user_code.references import Code

# How a table names a parameter of a user's class that is called like one of its own two keys.
ESCAPED = {"kind": "$kind", "target": "$target"}


class _Placed(InputError):
    """An error that already names its place."""


@attrs.frozen
class Section:
    """A table of a file. `title` is its header, and `nth` counts among tables with that header."""

    values: dict[str, Any]
    file: str
    code: Code
    text: str = ""
    title: str = ""
    nth: int = 0

    def error(self, cause: object, key: str | None = None) -> InputError:
        line = self._line(key)
        where = f"[{self.title}{f' {self.nth}' * bool(self.nth)}]" if self.title else ""
        place = ", ".join(filter(None, [self.file, f"line {line}" if line else "", where, key]))
        return _Placed(f"{place}: {cause}")

    def _line(self, key: str | None) -> int | None:
        title = re.escape(self.title.split(".")[0])
        headers = [found.end() for found in re.finditer(rf"(?m)^[ \t]*\[+ *{title} *\]", self.text)]
        start = headers[min(max(self.nth, 1), len(headers)) - 1] if headers else 0
        pattern = rf"""(?m)(?:^|[{{,.\[])[ \t]*["']?{re.escape(key or "")}["']?[ \t]*[=.\]]"""
        found = re.compile(pattern).search(self.text, start) if key else None
        at = found.end() if found else start
        return self.text.count("\n", 0, at) + 1 if at else None

    @contextmanager
    def blamed(self, key: str | None = None) -> Iterator[None]:
        """Give this place to any refusal in the block."""
        try:
            yield
        except _Placed:
            raise
        except InputError as error:
            raise self.error(error, key) from None

    def only(self, keys: Iterable[str]) -> None:
        keys = list(keys)
        for key in self.values:
            if key not in keys:
                raise self.misplaced(key, keys)

    def misplaced(self, key: str, keys: Iterable[str] = ()) -> InputError:
        """The error for a key that is none of this table's `keys`."""
        home, hint = HOMES.get(key, self.title), suggest(key, keys)
        if home == self.title or (home and self.title and "did you" in hint):
            return self.error(f"there is no such key; {hint}", key)
        place = f"under [{home}]" if home else "at the top of the file, before the first table"
        return self.error(f"there is no such key here; it belongs {place}", key)

    def without(self, *keys: str) -> "Section":
        return attrs.evolve(self, values={k: v for k, v in self.values.items() if k not in keys})

    def get(self, key: str, hint: Any, default: Any = None) -> Any:
        """The value of a key, checked against a type."""
        if key not in self.values:
            return default
        with self.blamed(key):
            return converted(self.values[key], hint, self, key)

    def child(self, key: str, default: dict[str, Any] | None = None) -> "Section":
        return self.nested(self.values.get(key, default or {}), key, self.nth)

    def children(self, key: str) -> list["Section"]:
        listed = self.values.get(key, [])
        if not isinstance(listed, list):
            raise self.error(f"it must be a list of tables, each headed [[{key}]]", key)
        return [self.nested(values, key, nth) for nth, values in enumerate(listed, 1)]

    def nested(self, values: Any, key: str, nth: int) -> "Section":
        if not isinstance(values, dict):
            raise self.error(f"it must be a table, not {repr(values)[:60]}", key)
        return attrs.evolve(self, values=values, title=f"{self.title}.{key}".lstrip("."), nth=nth)

    def maker(self, role: str, extra: Iterable[str] = ()) -> tuple[Any, "Section"]:
        """The class that `kind` names, a user's own included, and the other keys."""
        kinds = [*KINDS[role], *extra, "python"]
        if "kind" not in self.values:
            near = [key for key in self.values if "did you" in suggest(key, ["kind"])]
            if near:
                raise self.error("there is no such key; did you mean 'kind'?", near[0])
            raise self.error(f"`kind` is missing; choose from {', '.join(kinds)}")
        kind = self.get("kind", str)
        if kind not in kinds and ":" in kind:
            raise self.error(f'write kind = "python" and target = "{kind}"', "kind")
        if kind not in kinds:
            raise self.error(f"there is no {role} {kind!r}; {suggest(kind, kinds)}", "kind")
        if kind != "python":
            return KINDS[role].get(kind, kind), self.without("kind")
        if "target" not in self.values:
            raise self.error('`target` is missing; write it like "mine.py:Name"')
        maker = self.get("target", abc.Callable)
        if inspect.isfunction(maker) and role in INSTEAD_OF_FUNCTION:
            for name, parameter in parameters(maker)[0].items():
                if parameter.required and name not in self.values:
                    raise self.error(
                        f"{maker.__name__} is a function, so it would be called once to make the "
                        f"{role}, but no key gives its `{name}`; {INSTEAD_OF_FUNCTION[role]}",
                        "target",
                    )
        rest = self.without(*ESCAPED, *ESCAPED.values()).values
        own = {name: self.values[key] for name, key in ESCAPED.items() if key in self.values}
        return maker, attrs.evolve(self, values=rest | own)

    def passes_on(self, role: str, key: str) -> bool:
        """Whether this key is here, and is a parameter of the user's own class."""
        if key not in self.values or self.values.get("kind") != "python":
            return False
        maker, _ = self.maker(role)
        named, open_ended = parameters(maker)
        return key in named or open_ended

    def arguments(
        self, maker: Callable[..., Any], given: Iterable[str] = (), others: Iterable[str] = ()
    ) -> dict[str, Any]:
        """The keys as arguments of `maker`. The caller supplies `given`, and reads `others`."""
        named, open_ended = parameters(maker)
        given, others = set(given), list(others)
        if not open_ended:
            self.only([*(name for name in named if name not in given), *others])
        for name, parameter in named.items():
            if parameter.required and name not in given and name not in self.values:
                raise self.error(f"`{name}` is missing: {described(parameter.hint)}")
        return {
            key: self.get(key, named[key].hint if key in named else Any)
            for key in self.values
            if key not in others
        }

    def make(self, maker: Callable[..., Any], others: Iterable[str] = (), **given: Any) -> Any:
        """Call `maker` with the keys, and with those of `given` that it takes."""
        given = {name: value for name, value in given.items() if name in parameters(maker)[0]}
        return self.call(maker, self.arguments(maker, given, others) | given)

    def call(self, maker: Callable[..., Any], arguments: dict[str, Any]) -> Any:
        with self.blamed():
            try:
                return maker(**arguments)
            except InputError:
                raise
            except (Exception, SystemExit) as error:
                name = getattr(maker, "__name__", "it")
                raise InputError(f"{name} {raised(error)}") from error

    def build(self, role: str, base: type, others: Iterable[str] = (), **given: Any) -> Any:
        maker, rest = self.maker(role)
        built = rest.make(maker, others, **given)
        if not isinstance(built, base):
            what = role if role == "signals" else f"a {role}"
            raise self.error(f"{what} must be a subclass of protocols.{base.__name__}", "target")
        return built
