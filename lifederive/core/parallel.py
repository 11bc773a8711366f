"""Work on several processes, and work that threads must not share."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")
U = TypeVar("U")

_SYMBOLIC = threading.RLock()


@contextmanager
def one_thread_at_a_time() -> Iterator[None]:
    """For SymPy and mpmath: all threads share a working precision, which each calculation changes."""
    with _SYMBOLIC:
        yield


def in_parallel(
    function: Callable[[T], U], items: Iterable[T], workers: int, ordered: bool = True
) -> Iterator[U]:
    """Ctrl-C interrupts only this process, which then stops the workers."""
    from joblib import Parallel, delayed

    run = Parallel(workers, return_as="generator" if ordered else "generator_unordered", batch_size=1)
    tasks = map(delayed(function), items)
    handler = signal.getsignal(signal.SIGINT)
    if workers == 1 or handler is None or threading.current_thread() is not threading.main_thread():
        return run(tasks)
    # The call returns once the workers are started, and they inherit what is ignored.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        return run(tasks)
    finally:
        signal.signal(signal.SIGINT, handler)
