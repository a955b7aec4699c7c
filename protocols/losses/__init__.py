"""Loss functions, their analysis, and the bets that they give rise to."""
