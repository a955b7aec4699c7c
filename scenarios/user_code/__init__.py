"""Loading a user's own classes and functions."""
