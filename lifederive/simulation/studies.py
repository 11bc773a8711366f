"""What the two simulation studies share."""

from lifederive.core.results import Result, attempt


def with_stderr(result: Result, name: str, factor: float = 1.0) -> str:
    """A table's cell for a simulated field: its value and, in brackets, its standard error."""

    def cell() -> str:
        value, stderr = getattr(result, name), result.peek(f"{name}_stderr")
        return f"{factor * value:.4g} ({f'{factor * stderr:.2g}' if isinstance(stderr, float) else 'inf'})"

    return attempt(cell)
