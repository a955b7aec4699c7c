"""What the games of a search are made of. Each of these builds on the one before it.

space_sampler.py  legal advice and outcomes, in any space
phases.py         a game is a list of phases, each a `Run` or a `Duel`
move_maker.py     single phases that suit the protocol and the Learner
random_games.py   several phases at once: random histories, and mutations of a game
"""
