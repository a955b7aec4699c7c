"""`evaluators check`: scenario files as a test suite."""

import tomllib
from pathlib import Path

from protocols import InputError, PlayerError
from scenarios.cli.screen import Screen
from scenarios.display import terminal
from scenarios.running import play
from scenarios.scenario import scenario as files
from scenarios.scenario.expectations import unmet
from scenarios.storage.files import read_text

_ONLY_IN_SCENARIOS = ("protocol", "learner", "experts", "reality", "table", "rounds", "expect")


def check(screen: Screen, scenarios: list[str], allow_code: bool) -> int:
    names = [
        str(each)
        for name in scenarios
        for each in (_scenarios_in(Path(name)) if Path(name).is_dir() else [name])
    ]
    if not names:
        raise InputError(f"there is no scenario file in {', '.join(scenarios)}")
    checks = []
    for name in names:
        status, problems = _checked(name, allow_code)
        checks.append({"scenario": name, "status": status, "problems": problems})
        if not screen.json:
            word = "FAIL" if status else "skip" if problems else "ok  "
            why = f": {'; '.join(problems)}" if problems else ""
            terminal.say(screen.console, f"{word} {name}{why}")
    worst = max(int(each["status"]) for each in checks)  # type: ignore[call-overload]
    if screen.json:
        screen.emit({"passed": not worst, "scenarios": checks})
    return int(worst)


def _scenarios_in(folder: Path) -> list[Path]:
    """Its TOML files, but for those of other programs. One that is broken is kept, to fail."""

    def foreign(path: Path) -> bool:
        try:
            keys = tomllib.loads(read_text(path, files.MAX_BYTES, "a scenario file")).keys()
        except (InputError, ValueError, RecursionError):
            return False
        return bool(keys) and keys.isdisjoint(_ONLY_IN_SCENARIOS)

    return [path for path in sorted(folder.rglob("*.toml")) if not foreign(path)]


def _checked(name: str, allow_code: bool) -> tuple[int, list[str]]:
    from scenarios.stressing.attack import Attack

    try:
        scenario = files.load(name, allow_code)
        if "sweep" in scenario.top.values:
            return 0, ["a sweep is played by `evaluators campaign`"]
        if "stress" in scenario.top.values:
            summary = Attack.of(scenario).run().summary()
        else:
            summary = play(scenario.name, scenario.match(), scenario.rounds, keep=False).summary()
        misses = unmet(scenario.top.child("expect"), summary)
    except (InputError, PlayerError) as error:
        return 2 if isinstance(error, InputError) else 3, [str(error)]
    if misses and summary.get("failure"):
        return 3, [summary["failure"]]
    return int(bool(misses)), misses
