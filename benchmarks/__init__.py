"""Measure hydroseg against its targets. docs/benchmarks.md holds the figures."""
