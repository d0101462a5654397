"""Give steps to the workers, and collect their results in order."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any

from ...system.shutdown import StopFlag
from .chunk_reader import ChunkReader, summarise
from .spans import Span
from .workers import Workers, completed_future, get_result, open_threads

_OVERHEAD_S = 10  # starting a span costs about as much as this much audio
_GROUP_S = (300, 7200)  # enough to be worth sending, and no more than a few seconds of work


class Step:
    """Some spans, a task that reads them, and optionally a second task that uses its result."""

    def __init__(self) -> None:
        self.spans: list[Span] = []
        self.audio_s = self.weight_s = 0.0

    def add(self, span: Span) -> None:
        self.spans.append(span)
        self.audio_s += span.audio_s
        self.weight_s += span.audio_s + _OVERHEAD_S

    def first_task(self) -> Callable[[ChunkReader], Any]:
        raise NotImplementedError

    def second_task(self, result: Any) -> Any:
        """Called in the main process, in order. Returns another task, or the step's result."""
        return result

    def finish(self, result: Any) -> None:
        """Called in the main process, in order, after the caller has handled the result."""


def group_size_s(total_s: float, worker_count: int) -> float:
    """How much weight one step of short recordings may have."""
    return min(max(total_s / (4 * worker_count), _GROUP_S[0]), _GROUP_S[1])


class StepScheduler:
    """Keeps the workers busy, with few results in memory at a time."""

    def __init__(
        self, workers: Workers, advance: Callable[[float], None], on_error: Callable[[str], None]
    ) -> None:
        """`advance` gets the seconds of audio done, and `on_error` each read error, once."""
        self.workers, self.advance, self._on_error = workers, advance, on_error
        self._errors: set[str] = set()  # two spans both read their overlap

    def report_errors(self, errors: list[str]) -> None:
        for error in errors:
            if error not in self._errors:
                self._errors.add(error)
                self._on_error(error)

    def run(self, steps: Sequence[Step], small_s: float) -> Generator[Any, None, None]:
        """Yield each step's result.

        Up to `small_s` of audio would be finished before other processes had started, so threads
        do that. A single step runs in this process, and the workers only read for it.
        """
        workers, jobs = self.workers, self.workers.count
        weight_s = sum(step.weight_s for step in steps)

        def on_chunk(audio_s: float) -> None:
            workers.raise_if_stopped()
            self.advance(audio_s)

        def thread_count(step: Step) -> int:
            """With fewer steps than jobs, the spare cores read."""
            return max(1, math.ceil(jobs * step.weight_s / weight_s - 0.1))

        if len(steps) == 1 or (jobs == 1 and not workers.is_cluster):
            with open_threads(1 if workers.is_cluster else jobs, workers.stop) as threads:
                readers = workers if workers.is_cluster else threads
                reader = ChunkReader(partial(readers.map, summarise), on_chunk)
                yield from self._run(steps, Workers(workers.stop), lambda step: reader)
        elif workers.is_cluster:
            yield from self._run(steps, workers, lambda step: 1)
        elif weight_s <= small_s:
            with (
                open_threads(jobs, workers.stop) as readers,
                open_threads(jobs, workers.stop) as threads,
            ):
                mapper = partial(readers.map, summarise)
                yield from self._run(steps, threads, lambda step: ChunkReader(mapper, on_chunk))
        else:
            yield from self._run(steps, workers, thread_count)

    def _run(
        self,
        steps: Sequence[Step],
        workers: Workers,
        reader_for: Callable[[Step], ChunkReader | int],
    ) -> Iterator[Any]:
        waiting = deque(steps)
        firsts: deque[tuple[Step, Future[Any]]] = deque()
        seconds: deque[tuple[Step, Future[Any]]] = deque()
        has_reader = False  # one in this process, which reports the progress itself
        while waiting or firsts or seconds:
            if seconds and seconds[0][1].done():
                step, future = seconds.popleft()
                yield (result := get_result(future))
                step.finish(result)
                self.advance(0.0 if has_reader else step.audio_s)
            elif firsts and firsts[0][1].done():
                step, future = firsts.popleft()
                result, errors = get_result(future)
                self.report_errors(errors)
                then = step.second_task(result)
                future = workers.submit(then) if callable(then) else completed_future(then)
                seconds.append((step, future))
            # No queue forms at the workers, so a second task never waits behind hours of audio.
            elif (
                waiting
                and sum(not future.done() for _, future in firsts) < workers.count
                and len(firsts) + len(seconds) < 3 * workers.count
            ):
                step = waiting.popleft()
                has_reader = isinstance(reader := reader_for(step), ChunkReader)
                task = partial(_run_with_reader, step.first_task(), reader)
                firsts.append((step, workers.submit(task)))
            else:
                running = [future for _, future in firsts if not future.done()]
                heads = [queue[0][1] for queue in (firsts, seconds) if queue]
                workers.wait(running + heads)


def _run_with_reader(
    task: Callable[[ChunkReader], Any], reader: ChunkReader | int
) -> tuple[Any, list[str]]:
    """The result and the read errors. `reader` may be the number of threads for a new reader."""
    if isinstance(reader, int):
        with open_threads(reader, StopFlag()) as threads:
            return _run_with_reader(task, ChunkReader(partial(threads.map, summarise)))
    reader.errors = []
    return task(reader), reader.errors
