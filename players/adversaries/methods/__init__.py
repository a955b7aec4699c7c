"""The methods of the search, each a function of its public name.

A method is a generator function of a `GameTree` and a `MoveMaker`. It plays games in the tree, and
yields whenever another method may have a turn. It reports nothing itself, since the tree sees every
violation. `METHODS` in `search.py` lists it, and `evaluators list` prints the first line of its
docstring.
"""
