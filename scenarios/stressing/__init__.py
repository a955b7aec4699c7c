"""A stress test from end to end: search, shrink, certify."""
