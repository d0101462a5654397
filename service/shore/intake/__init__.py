"""From the stations into the store."""
