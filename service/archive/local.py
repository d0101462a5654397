"""Summarise chunks in forked processes."""

import mmap
import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle

import numpy as np

from hydroseg.dsp import RATE, TICK, Analyser, Band, Ticks

from ..system.stopping import die_with_parent
from .chunks import CHUNK_S, Chunk, Summary, summarise

_slots: Ticks  # in a worker: shape (slots, CHUNK_S), in memory that the parent shares


class LocalPool:
    """Ticks come back through shared memory: through a pipe, they kept the workers waiting.

    No more than `in_hand` chunks may be submitted and not yet collected.
    """

    def __init__(self, jobs: int, in_hand: int) -> None:
        Analyser(Band()).push(np.ones(2 * RATE))  # so that the workers share the loaded kernels
        memory = mmap.mmap(-1, in_hand * CHUNK_S * TICK.itemsize)
        self._slots = np.frombuffer(memory, TICK).reshape(in_hand, CHUNK_S)
        self._turns = cycle(range(in_hand))
        context = multiprocessing.get_context("fork")
        self._pool = ProcessPoolExecutor(jobs, context, _begin, (os.getpid(), self._slots))
        self._pool.submit(int).result()  # forks them all now, before the caller starts a thread

    def submit(self, chunk: Chunk) -> Callable[[], Summary]:
        slot = next(self._turns)
        future = self._pool.submit(_summarise_into, slot, chunk)

        def collect() -> Summary:
            summary, count = future.result()
            return summary._replace(ticks=self._slots[slot, :count].copy())

        return collect

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def _begin(parent_pid: int, slots: Ticks) -> None:
    global _slots
    _slots = slots
    die_with_parent(parent_pid)
    os.nice(5)  # the parent's part can't be shared out, so it must never wait for a core


def _summarise_into(slot: int, chunk: Chunk) -> tuple[Summary, int]:
    summary = summarise(chunk)
    _slots[slot, : len(summary.ticks)] = summary.ticks
    return summary._replace(ticks=summary.ticks[:0]), len(summary.ticks)
