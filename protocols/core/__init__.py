"""What every protocol shares: the game, its moves and its referee."""
