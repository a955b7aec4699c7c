"""The regret that is allowed: the interface, the paper's bound, and those in its place."""
