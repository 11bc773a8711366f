"""The numerical routines that emitted modules call. They need only NumPy and SciPy."""

from .errors import DoesNotExist, InputError, NumericalError
from .family.forms import Condition, Forms, Terms
from .family.kernel import Kernel
from .family.model import Model
from .numbers import special
from .numbers.cascade import guarded, matrix, require
from .numbers.number import Real
from .numbers.roots import falling_root
from .pair.solution import Pair, Solution

__all__ = [
    "Condition",
    "DoesNotExist",
    "Forms",
    "InputError",
    "Kernel",
    "Model",
    "NumericalError",
    "Pair",
    "Real",
    "Solution",
    "Terms",
    "falling_root",
    "guarded",
    "matrix",
    "require",
    "special",
]
