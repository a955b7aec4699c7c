"""Telling the rows of a table that a state has already played from the new ones."""
