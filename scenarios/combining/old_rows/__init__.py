"""Telling the rows of a table that a state has already played from the new ones.

A state keeps a fingerprint of each row, and `PastRows` compares an incoming table with those: by
label if the rows have ids or events, else by time, and else by their cells alone.
"""
