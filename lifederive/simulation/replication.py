"""Runs a simulation in seeded chunks: here, on several processes, or on a Dask cluster.

A chunk's random numbers depend only on the seed and its index, and results come back in order,
so the answer is the same wherever the chunks ran.
"""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from operator import itemgetter
from typing import Any, Generic, TypeVar

import numpy as np

from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.parallel import in_parallel
from lifederive.core.progress import progress_bar

T = TypeVar("T")
U = TypeVar("U")

# Small enough that a chunk and its temporaries stay in cache.
_DRAWS_PER_CHUNK = 2**15
_DRAWS_PER_LIGHT_CHUNK = 2**18
_WORTH_A_CALL = 6000  # Replications in a batch that hide the cost of the calls in an iterative fit.
_MOST_DRAWS = 10**7
_MOST_REPLICATIONS = 10**12
_MOST_CHUNKS_PER_TASK = 64
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class SimulationOptions:
    """How any simulation runs. `workers` is a number of processes or a Dask client."""

    seed: int = 0
    workers: Any = 1
    progress: bool = False
    label: str = "Simulating"
    stream: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        try:
            if not _is_client(self.workers):
                arguments.whole("workers", self.workers)
        except InputError:
            raise InputError(
                f"workers must be a whole number of at least 1, or a Dask client, not {self.workers!r}"
            ) from None
        object.__setattr__(self, "seed", arguments.seed(self.seed))

    def substream(self, *key: int) -> "SimulationOptions":
        """Random numbers that are independent of those under any other `key`."""
        return replace(self, stream=(*self.stream, *key))


def checked_replications(replications: int, minimum: int = 2) -> int:
    return arguments.whole("replications", replications, minimum, _MOST_REPLICATIONS)


def optional_replications(replications: int | None) -> int | None:
    """Where None asks for a default, and 0 for no simulation."""
    return None if replications is None else checked_replications(replications, 0 if replications == 0 else 2)


@dataclass(frozen=True)
class _SeededChunks(Generic[T]):
    """Chunks that are drawn each from its own stream, and finished in batches of `gathered`."""

    function: Callable[[np.random.Generator, int], Any]
    finish: Callable[[list[Any]], T]
    replications: int
    chunk_size: int
    gathered: int
    seed: int
    stream: tuple[int, ...]

    def count(self, index: int) -> int:
        size = self.chunk_size * self.gathered
        return min(size, self.replications - index * size)

    def chunk(self, index: int) -> T:
        _keep_freed_memory()
        total, found = self.count(index), []
        with np.errstate(all="ignore"):
            for number, done in enumerate(range(0, total, self.chunk_size), index * self.gathered):
                child = np.random.SeedSequence(self.seed, spawn_key=(*self.stream, number))
                generator = np.random.Generator(np.random.SFC64(child))
                found.append(self.function(generator, min(self.chunk_size, total - done)))
            return self.finish(found)

    def task(self, indices: range) -> list[T]:
        return [self.chunk(index) for index in indices]


@cache
def _keep_freed_memory() -> None:
    """Having once freed a large block, glibc stops handing every chunk's arrays back to the system.

    Fetching them again takes a third of a light simulation's time. The block is never touched.
    """
    np.empty(3 * 2**20)


def replicate(
    function: Callable[[np.random.Generator, int], T],
    replications: int,
    options: SimulationOptions,
    *,
    draws: int,
    light: bool = False,
) -> Iterator[T]:
    """Yields `function(generator, count)` for chunks whose counts add up to `replications`.

    `draws` is the number of values in one replication, and sets the size of a chunk.
    A `light` function does so little per value that it needs larger chunks to hide the cost of its calls.
    """
    size = _chunk_size(draws, light)
    count = checked_replications(replications)
    return _results(
        _SeededChunks(function, itemgetter(0), count, size, 1, options.seed, options.stream), options
    )


def replicate_in_batches(
    draw: Callable[[np.random.Generator, int], U],
    finish: Callable[[list[U]], T],
    replications: int,
    options: SimulationOptions,
    *,
    draws: int,
    light: bool = False,
) -> Iterator[T]:
    """As `replicate`, and yields `finish` of several chunks at a time, for work whose calls are many."""
    size, count = _chunk_size(draws, light), checked_replications(replications)
    gathered = max(1, min(-(-_WORTH_A_CALL // size), _DRAWS_PER_LIGHT_CHUNK // (size * draws)))
    return _results(_SeededChunks(draw, finish, count, size, gathered, options.seed, options.stream), options)


def _chunk_size(draws: int, light: bool) -> int:
    if draws > _MOST_DRAWS:
        raise InputError(f"a simulated sample holds at most {_MOST_DRAWS:,} values, not {draws:,}")
    return max(1, (_DRAWS_PER_LIGHT_CHUNK if light else _DRAWS_PER_CHUNK) // draws)


def _results(study: _SeededChunks[T], options: SimulationOptions) -> Iterator[T]:
    chunks = range(-(-study.replications // (study.chunk_size * study.gathered)))
    with progress_bar(options.label, study.replications, options.progress) as advance:
        for index, result in zip(chunks, _run(study, chunks, options.workers), strict=True):
            advance(study.count(index))
            yield result


def _is_client(workers: Any) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(workers, distributed.Client)


def _run(study: _SeededChunks[T], chunks: range, workers: Any) -> Iterator[T]:
    if _is_client(workers):
        tasks = _on_cluster(study, chunks, workers)
    elif (processes := min(int(workers), len(chunks), os.cpu_count() or 1)) > 1:
        tasks = in_parallel(study.task, _split(chunks, processes), processes)
    else:
        return map(study.chunk, chunks)
    return (result for task in tasks for result in task)


def _split(chunks: range, workers: int) -> Iterator[range]:
    """One chunk is too little work to be worth sending."""
    length = max(1, min(_MOST_CHUNKS_PER_TASK, len(chunks) // (4 * workers)))
    return (chunks[start : start + length] for start in range(0, len(chunks), length))


def _on_cluster(study: _SeededChunks[T], chunks: range, client: Any) -> Iterator[list[T]]:
    if client.status != "running":
        raise InputError(f"the Dask client is {client.status}, so it cannot run a simulation")
    threads = max(1, sum(client.nthreads().values()))
    running: deque[Any] = deque()
    for indices in _split(chunks, threads):
        running.append(client.submit(study.task, indices, pure=False))
        if len(running) > 3 * threads:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()


@contextmanager
def workers_or_cluster(workers: int, scheduler: str | None) -> Iterator[Any]:
    """For commands: the `workers=` to pass, which is a Dask client if a scheduler's address is given."""
    if scheduler is None:
        yield workers
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a cluster needs Dask; install it with pip install "lifederive[dask]"') from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler!r}: {error}") from None
    with client:
        yield client
