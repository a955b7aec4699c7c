"""Strategies for Sceptic."""

from players.sceptics.calibration import Calibration
from players.sceptics.mixture import Mixture
from players.sceptics.regret import Regret

__all__ = ["Calibration", "Mixture", "Regret"]
