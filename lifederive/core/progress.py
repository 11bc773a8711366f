"""A progress bar on standard error, so that standard output stays the result alone."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(label: str, total: int, enabled: bool = True) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with the number of steps just finished."""
    if not enabled or total == 0:
        yield lambda steps: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    if console.is_terminal or console.is_jupyter:
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=total)
            yield lambda steps: bar.advance(task, steps)
        return

    # A log cannot redraw a bar, so it gets a line now and then.
    done, last_shown = 0, console.get_time()

    def advance(steps: int) -> None:
        nonlocal done, last_shown
        done += steps
        if console.get_time() - last_shown > 3:
            last_shown = console.get_time()
            console.print(f"{label}: {done}/{total}", markup=False, highlight=False)

    yield advance
