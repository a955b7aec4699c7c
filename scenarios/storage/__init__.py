"""Writing files safely, and reading what any release has written."""
