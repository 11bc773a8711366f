"""The numerical routines that emitted modules call. They need only NumPy and SciPy.

What emitted modules import from here is the stored contract: lifederive runs the modules of any folder on
its own copy of the runtime, so these names keep their meaning for as long as their format is read.
"""

from .composed.extended import Cure, OnRealLine, Shifted
from .composed.fixed import Fixed
from .composed.joined import Competing, Mixture
from .errors import DoesNotExist, InputError, NumericalError
from .family.derivatives import jet, located
from .family.domains import POSITIVE, REAL, Range, Support
from .family.forms import Condition, Forms, Outcome
from .family.intervals import Differentiable, interval_jet
from .family.kernel import Kernel
from .family.kinds import WATCHED, Inspections, Kinds
from .family.model import Model
from .family.outline import Outline
from .family.peak import faintest_power_tail
from .family.quadrature import TOLERANCE
from .family.sample import Sums
from .family.sampling import Sampler
from .numbers import bessel, remainders, special
from .numbers.cascade import as_number, guarded, matrix, require
from .numbers.jet import Jet, compose, indices, log_of_sum
from .numbers.number import Real
from .numbers.roots import falling_root
from .numbers.wide import Wide
from .pair.facts import SimplerPair
from .pair.pair import Pair
from .pair.solution import Solution
from .pair.stage import LimitingModel

__all__ = [
    "POSITIVE",
    "REAL",
    "TOLERANCE",
    "WATCHED",
    "Competing",
    "Condition",
    "Cure",
    "Differentiable",
    "DoesNotExist",
    "Fixed",
    "Forms",
    "InputError",
    "Inspections",
    "Jet",
    "Kernel",
    "Kinds",
    "LimitingModel",
    "Mixture",
    "Model",
    "NumericalError",
    "OnRealLine",
    "Outcome",
    "Outline",
    "Pair",
    "Range",
    "Real",
    "Sampler",
    "Shifted",
    "SimplerPair",
    "Solution",
    "Sums",
    "Support",
    "Wide",
    "as_number",
    "bessel",
    "compose",
    "faintest_power_tail",
    "falling_root",
    "guarded",
    "indices",
    "interval_jet",
    "jet",
    "located",
    "log_of_sum",
    "matrix",
    "remainders",
    "require",
    "special",
]
