"""Many integrals over a half line at once, each on its own scale.

`scipy.integrate.tanhsinh` takes nine times as long on these integrands, and keeps fewer digits.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lifederive.core.errors import NumericalError
from lifederive.core.types import Array

_REACH = 90.0
_FIRST_NODE = -3.6
_TOLERANCE = 1e-11
_FEWEST_STEPS = 32
_MOST_STEPS = 2**16
# Keeps the temporaries in cache.
_VALUES_PER_BLOCK = 2**13

LogIntegrand = Callable[..., Array]


def integrate(log_integrand: LogIntegrand, *parameters: Array) -> Array:
    """The integral of exp(log_integrand(v, *parameters)) over v > 0, for each element of the parameters.

    The integrand starts at 1 and in the end falls at least like exp(-v/2). The trapezoid rule is applied in
    a variable that is log v above the integrand's own scale and closes in double-exponentially below it.
    Each integral's step is halved until its value settles.
    """
    scale = _scale(log_integrand, parameters)
    span = np.log(_REACH / scale) - _FIRST_NODE

    def total(rows: NDArray[np.intp], fractions: Array) -> Array:
        sums = np.empty(len(rows))
        block = max(1, _VALUES_PER_BLOCK // len(fractions))
        for first in range(0, len(rows), block):
            these = rows[first : first + block, None]
            node = _FIRST_NODE + span[these] * fractions
            squeeze = np.exp(-node)
            v = scale[these] * np.exp(node - squeeze)
            integrand = np.exp(log_integrand(v, *(values[these] for values in parameters)))
            sums[first : first + block] = np.einsum("ij,ij->i", integrand, v * (1 + squeeze))
        return sums * span[rows]

    steps = _FEWEST_STEPS
    active: NDArray[np.intp] = np.arange(len(scale))
    integrals = total(active, np.arange(steps) / steps) / steps
    while active.size:
        if steps > _MOST_STEPS:
            raise NumericalError("the tail of the predictive density could not be integrated accurately")
        coarse = integrals[active]
        integrals[active] = fine = (coarse + total(active, np.arange(0.5, steps) / steps) / steps) / 2
        active = active[~(np.abs(fine - coarse) <= _TOLERANCE * fine)]
        steps *= 2
    return integrals


def _scale(log_integrand: LogIntegrand, parameters: tuple[Array, ...]) -> Array:
    """Roughly the distance in which each integrand falls by a factor of e."""
    scale = np.ones(len(parameters[0]))
    active = np.arange(len(scale))
    while active.size:
        active = active[log_integrand(scale[active], *(values[active] for values in parameters)) < -2]
        scale[active] /= 4
    return scale
