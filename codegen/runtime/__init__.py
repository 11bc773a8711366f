"""The numerical routines that emitted modules call. They need only NumPy and SciPy."""

from .family.forms import Condition, Forms
from .family.kernel import Kernel
from .family.model import Model
from .numbers import special
from .numbers.cascade import guarded, matrix, require
from .numbers.number import Real
from .pair.solution import Pair, Solution

__all__ = [
    "Condition",
    "Forms",
    "Kernel",
    "Model",
    "Pair",
    "Real",
    "Solution",
    "guarded",
    "matrix",
    "require",
    "special",
]
