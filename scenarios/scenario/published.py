"""`bound = "published"`, which stands for the formula that the file's Learner is known to keep."""

from collections.abc import Callable
from typing import Any

import attrs

from protocols import InputError, PlayerError
from protocols.core.errors import raised
from scenarios.scenario.sections import Section


def with_published(section: Section, learner: Callable[[], Callable[[], object]]) -> Section:
    """[protocol] with the formula filled in. `learner()` gives the function that makes him."""

    def filled(value: Any) -> Any:
        if isinstance(value, list):
            return [filled(each) for each in value]
        if isinstance(value, dict) and "kind" not in value:
            return {name: filled(each) for name, each in value.items()}
        return _formula(learner()) if value == "published" else value

    values = dict(section.values)
    for key in ("bound", "bounds"):
        if key in values:
            with section.blamed(key):
                values[key] = filled(values[key])
    return attrs.evolve(section, values=values)


def _formula(make: Callable[[], object]) -> str | float:
    try:
        formula = getattr(make(), "published_bound", None)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise PlayerError("Learner", 1, raised(error)) from error
    if not isinstance(formula, (str, int, float)):
        raise InputError("this Learner has no published bound; state a formula")
    return formula
