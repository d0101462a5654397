"""Retrospective analysis of recordings.

Decoding, filtering and spectra are done in chunks, by any number of processes. One process then
takes the chunks' ticks in order. The chunks are the same however many work on them, and so is the
result.
"""
