"""The lifetime performance index C_L of a Weibull, and the conforming rate that goes with it."""

from lifederive._generated.formulas import lifetime_performance as formulas
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError
from lifederive.models.distribution import Distribution, require_single


def performance_index(true: Distribution, lower_limit: float) -> float:
    """C_L: by how many standard deviations the mean life of the Weibull `true` exceeds `lower_limit`."""
    require_single(true)
    if true.family != "weibull":
        raise InputError(f"true must be a Weibull, not {true.family}")
    return float(formulas.index(*true.params.values(), arguments.positive("lower_limit", lower_limit)))


def conforming_rate(index: float, shape: float) -> float:
    """The fraction of units that outlive the lower limit, for a Weibull with this C_L and shape."""
    index, shape = arguments.finite("index", index), arguments.positive("shape", shape)
    largest = float(formulas.largest_index(shape))
    if index >= largest:
        raise DoesNotExist(
            f"at shape {shape:g} the index must be below {largest:.6g}, its value at a limit of 0"
        )
    return float(formulas.conforming_rate(index, shape))
