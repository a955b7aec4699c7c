"""A scenario file, from its text to a game."""
