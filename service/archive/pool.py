"""Where chunks are summarised: here, on this machine's cores, or on a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial

from .. import version
from ..errors import Failure, UsageError
from .chunks import Chunk, Summary, summarise
from .local import LocalPool

Mapper = Callable[[Iterable[Chunk]], Iterator[Summary]]
_AHEAD = 3  # chunks in hand for each worker, which bounds the memory
_CONNECT_S = 10


@contextmanager
def chunk_mapper(jobs: int, scheduler: str | None) -> Iterator[Mapper]:
    """A function that summarises chunks, and yields them in order. Enter it before any thread."""
    if scheduler is not None:
        with _cluster(scheduler) as mapper:
            yield mapper
    elif jobs == 1:
        yield partial(map, summarise)
    else:
        with closing(LocalPool(jobs, _AHEAD * jobs + 1)) as pool:
            yield partial(_in_order, pool.submit, jobs)


def _in_order(
    submit: Callable[[Chunk], Callable[[], Summary]], workers: int, chunks: Iterable[Chunk]
) -> Iterator[Summary]:
    """`submit` starts on a chunk, and returns the function that waits for its summary."""
    results: deque[Callable[[], Summary]] = deque()
    try:
        for chunk in chunks:
            results.append(submit(chunk))
            if len(results) > _AHEAD * workers:
                yield results.popleft()()
        while results:
            yield results.popleft()()
    except Exception as error:  # whatever kills a worker arrives here, in the pool's own classes
        raise Failure(f"a worker failed: {error!r}") from None


@contextmanager
def _cluster(address: str) -> Iterator[Mapper]:
    try:
        from distributed import Client
        from distributed.comm import resolve_address
    except ImportError:
        raise UsageError("--scheduler needs Dask: install hydroseg with its [dask] extra") from None
    try:
        resolve_address(address)  # a client that fails on its address then hangs
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Failure(f"can't reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_S)
            versions = set(client.run(version).values())
        except Exception as error:
            raise Failure(
                f"the cluster at {address} has no worker that can run hydroseg: {error}"
            ) from None
        if versions != {version()}:
            raise Failure(
                f"the cluster runs hydroseg {', '.join(versions)}, and this is {version()}"
            )
        threads = sum(client.nthreads().values())
        yield partial(
            _in_order, lambda chunk: client.submit(summarise, chunk, pure=False).result, threads
        )
