"""Searches for a game that breaks a bound, and the player who then plays it."""
