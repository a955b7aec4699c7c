"""What a game leaves behind, in figures. `scenarios.display` shows them."""
