"""What earlier releases stored, brought into the current format."""

import math

from protocols.core.saved_forms import Saved


def current_game(game: Saved, version: int, founders: int) -> Saved:
    """A saved game of a protocol that began with so many experts."""
    if version > 1:
        return game
    # Version 1 kept only the peaks, and measured them against the latest bounds.
    pairs = zip(map(float, game["peak"]), map(float, game["allowance"]), strict=True)
    closest = [peak / bound if 0 < bound < math.inf else 0.0 for peak, bound in pairs]
    return game | {
        # It has the newcomers in order but not their rounds, which only later criteria need.
        "arrivals": [[1, [name]] for name in game["newcomers"]],
        "rounds": game["next_round"] - 1 - len(game["open"]),
        "latest": game["next_round"] - 1,
        "closest": closest,
        "sequences": game["sequences"] and [*game["sequences"], _sequences_closest(game)],
        "open": [
            each | {"previous": None, "signal": None, "arrivals": len(each["advice"]) - founders}
            for each in game["open"]
        ],
    }


def _sequences_closest(game: Saved) -> list[float]:
    _, _, regrets, _, costs, _ = game["sequences"][0]
    pairs = zip(map(float, regrets), map(float, costs), strict=True)
    return [max(regret / cost, 0.0) if 0 < cost < math.inf else 0.0 for regret, cost in pairs]


def current_settings(settings: Saved, version: int) -> Saved:
    """A Forecaster's arguments. Version 1 had a single set of blends, and did not name it."""
    if version == 1 and settings["blend"]:
        return settings | {"blend": "four"}
    return dict(settings)


def current_state(state: Saved, version: int, founders: int) -> Saved:
    """The body of a state file."""
    if version > 1:
        return state
    return state | {
        "game": current_game(state["game"], version, founders),
        "accounts": [each | {"latest": 0} for each in state["accounts"]],
        "learners": [],
    }
