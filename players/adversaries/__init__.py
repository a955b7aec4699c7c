"""The search for a game that breaks a bound, and the player who then plays it.

`search.search` is given a `Target` and a `Budget`, and lets its methods take turns until one has a
`Finding`. The parts, from the top down:

    adversary.py        the search as a player of an ordinary match
    search.py           the table of methods, their turns, and which findings count
    methods/            which games to try next
    game_tree.py        plays those games against Learner, branching from any `Position`
    moves/              what a game is made of: phases, and the legal advice and outcomes in them
    measures.py         how near a game has come to a bound, which is all that guides a method
    search_coverage.py  what was tried and what was not, in words

The *capital* is the sum over the guarantees of exp(η·(regret − bound)), and a bound breaks when
its own term passes 1. So most methods look for moves that make the capital grow, and then gather
it in one term with a *duel*, in which one expert, the *favourite*, is right round after round.

All draws come from one generator, so a seed and a number of steps fix the whole search. A change
in the order of the draws changes every result after it.
"""
