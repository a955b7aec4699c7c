"""What people run: combining forecasts, scenario files, stress tests and campaigns."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from protocols import __version__ as __version__
    from scenarios import plots, testing
    from scenarios.auditing import audit
    from scenarios.campaigns.campaign import campaign
    from scenarios.combining.batch import combine
    from scenarios.combining.forecaster import Forecaster
    from scenarios.replaying import regret_under, replay
    from scenarios.results.result import Result
    from scenarios.running import run
    from scenarios.stressing.attack import stress

__all__ = [
    "Forecaster",
    "Result",
    "audit",
    "campaign",
    "combine",
    "plots",
    "regret_under",
    "replay",
    "run",
    "stress",
    "testing",
]

# Each is imported on first use, so that the command starts before NumPy does.
_HOMES = {
    "Forecaster": "combining.forecaster",
    "Result": "results.result",
    "audit": "auditing",
    "campaign": "campaigns.campaign",
    "combine": "combining.batch",
    "regret_under": "replaying",
    "replay": "replaying",
    "run": "running",
    "stress": "stressing.attack",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("protocols").__version__
        if name in _HOMES:
            return getattr(import_module(f"scenarios.{_HOMES[name]}"), name)
        if name in __all__:
            return import_module(f"scenarios.{name}")
        raise AttributeError(f"module 'scenarios' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
