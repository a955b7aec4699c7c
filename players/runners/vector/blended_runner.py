"""The runner that plays a long table with blends in the vector loops."""

import numpy as np

from players.runners.kernels.backend import Backend
from players.runners.kernels.defending import DefensiveRunner
from players.runners.position import Moment
from players.runners.runner import Watcher
from players.runners.vector.availability import loops_available
from players.runners.vector.vector_stepper import VectorEngine, suits_vectors
from protocols.core.numerics import Array


class BlendedRunner(DefensiveRunner):
    """Two outcomes, with no switching or discount. Once announced, a blend is like any expert."""

    def play_announced(
        self, advice: Array, outcomes: Array, watcher: Watcher | None, lanes: int, backend: Backend
    ) -> Array:
        game = self.game
        if not (self.compiles and suits_vectors(game.protocol) and loops_available()):
            return super().play_announced(advice, outcomes, watcher, lanes, backend)
        engine = VectorEngine(game.protocol, game.ledger, self.sceptic().accounts.at(game.round))
        forecasts = engine.play(advice, outcomes, watcher).forecasts
        if done := len(forecasts):
            now = Moment(engine, int(outcomes[done - 1]))
            self.resume(now.game())
            self.sceptic().accounts = now.sceptic().accounts
        if done == len(outcomes):
            return forecasts
        rest = super().play_announced(advice[done:], outcomes[done:], watcher, lanes, backend)
        return np.concatenate([forecasts, rest])
