"""The moves and the games that a search is made of."""
