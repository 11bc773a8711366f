"""Data that cannot determine a fit, each refused with its cause."""

import numpy as np

from lifederive.core.errors import DoesNotExist
from lifederive.core.types import Array
from lifederive.inference.problem import Problem
from lifederive.inference.starts import can_concentrate


def refuse_one_sided(problem: Problem) -> None:
    """No failures, no survivals, or a single unit."""
    sample, name = problem.sample, problem.family.name
    censored = sample.upper is not sample.lower
    if censored and sample.upper.min() == np.inf:
        raise DoesNotExist(
            f"there are no failures, so {name} has no maximum likelihood estimate: "
            "the longer the life, the better the fit"
        )
    first_seen = -np.inf if sample.entry is None else sample.entry
    if censored and not ((sample.lower > first_seen) | (sample.lower == sample.upper)).any():
        raise DoesNotExist(
            f"every unit had failed by its first inspection, so {name} has no maximum likelihood estimate: "
            "the shorter the life, the better the fit"
        )
    if problem.weight < problem.size:
        raise DoesNotExist(
            f"too few points: {problem.weight:g} unit(s) cannot determine the {problem.size} parameters "
            f"of {name} ({', '.join(problem.parameters.names)})"
        )


def refuse_point_masses(problem: Problem) -> None:
    """Data that a few exact failure times would explain, for a family that can close in on so many."""
    lower, upper, name = problem.sample.lower[0], problem.sample.upper[0], problem.family.name
    k, exact = problem.size, lower == upper
    if lower.max() <= upper.min() and can_concentrate(problem.kernel):
        time = f"{problem.frame.x(upper.min()):.6g}"
        if exact.all():
            cause = f"all values are equal ({time})"
        elif exact.any():
            cause = f"every known failure time is {time} and no unit is known to have lasted longer"
        else:
            cause = f"every unit may have failed at the same time, such as {time}"
        raise no_spread(problem, cause)
    if not exact.any():
        entries = () if problem.sample.entry is None else problem.sample.entry[0]
        times = np.unique(np.concatenate([lower, upper, entries]))
        if (inspections := np.count_nonzero(np.isfinite(times))) < k:
            raise DoesNotExist(
                f"too few points: {inspections} inspection time(s) cannot determine "
                f"the {k} parameters of {name}"
            )
    elif k > 2 and _few_times_explain(lower, upper, k - 1) and can_concentrate(problem.kernel):
        raise DoesNotExist(
            f"too few distinct values: {k - 1} failure times would explain all the data, which cannot "
            f"determine the {k} parameters of {name}; its likelihood may be unbounded"
        )


def no_spread(problem: Problem, cause: str) -> DoesNotExist:
    """The error for data that are fitted ever better as the distribution narrows."""
    narrow, narrower = (problem.starts(spread / problem.rough.spread[0])[0] for spread in (1e-5, 1e-6))
    words = problem.parameters.in_words(problem.parameters.drift(narrow, narrower, problem.units))
    growth = (
        "is unbounded" if (problem.sample.lower == problem.sample.upper).any() else "has no single maximum"
    )
    return DoesNotExist(
        f"{cause}, so {problem.family.name} has no maximum likelihood estimate: "
        f"the likelihood {growth} as the spread shrinks" + (f" ({words})" if words else "")
    )


def _few_times_explain(lower: Array, upper: Array, times: int) -> bool:
    """Whether so many points meet every interval. The earliest upper end is always a best choice."""
    for _ in range(times):
        later = lower > upper.min(initial=np.inf)
        lower, upper = lower[later], upper[later]
    return not len(lower)
