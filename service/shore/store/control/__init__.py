"""Joining, the stations' keys, and what the shore asks of stations."""
