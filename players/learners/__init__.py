"""Strategies for Learner."""

from players.learners.adapter import Adapter
from players.learners.defensive import Defensive
from players.learners.mixing import Aggregating, Bayes, FollowTheLeader, Mean, WeightedAverage

__all__ = [
    "Adapter",
    "Aggregating",
    "Bayes",
    "Defensive",
    "FollowTheLeader",
    "Mean",
    "WeightedAverage",
]
