"""Vessel positions from an AIS receiver."""
