"""The ways to play a round, and the choice between them."""
