"""What a game leaves behind: its record, its summary and its report."""
