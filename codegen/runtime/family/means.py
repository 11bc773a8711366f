"""The mean at many working vectors at once, as accurate as their own rounding allows.

The public mean refines each point in turn to full relative accuracy, which is too slow to optimise over.
"""

from collections.abc import Sequence

import numpy as np

from ..numbers.bounded import Bounded
from ..numbers.cascade import as_number, matrix
from ..numbers.jet import Jet
from ..numbers.number import Array
from .derivatives import jet
from .existence import absence
from .forms import Forms
from .peak import find_peak

_NODES = np.arange(-7, 7.01, 1 / 32)
"""In t, where w = mode + width * sinh(t)."""
_ROUNDING = 1e-12
_COARSE_TOLERANCE = 1e-7
"""Between the rule and that of twice its step, which leaves about the square of this."""


def mean_jet(forms: Forms, eta: Sequence[Array]) -> Jet:
    """The `y` of the mean, with its gradient, at flat arrays `eta`; nan where it is not settled cheaply."""
    found = np.full((1 + len(eta), len(eta[0])), np.nan)
    if "mean" in forms.conditions and forms.support.is_whole:
        parameters = np.broadcast_arrays(*forms.from_working(*eta))
        closed = {"mean", "mean_gradient"} <= forms.expectations.keys()
        found = _closed(forms, eta, parameters) if closed else _integrated(forms, eta)
        if forms.conditions["mean"]:
            found[:, [bool(absence(forms, "mean", point)) for point in np.transpose(parameters)]] = np.nan
    return Jet([(found[0],), tuple(found[1:])])


def _closed(forms: Forms, eta: Sequence[Array], parameters: Sequence[Array]) -> Array:
    numbers = [Bounded.of(parameter) for parameter in parameters]
    mean, slopes = (
        as_number(forms.expectations[name](*numbers), numbers[0]) for name in ("mean", "mean_gradient")
    )
    jacobian = np.broadcast_to(matrix(forms.jacobian(*eta)), (len(eta[0]), len(eta), len(eta)))
    gradient = np.einsum("ir,rij->jr", slopes.value, jacobian)
    # Close to where it diverges, the mean is as sensitive to its arguments as to its own rounding.
    allowed = _ROUNDING * (abs(mean.value) + abs(gradient).max(axis=0))
    smooth = np.einsum("ir,rij->r", slopes.error * np.ones(gradient.shape), abs(jacobian)) < 1e9 * allowed
    found = np.vstack(
        [forms.support.y(mean.value), gradient / mean.value if forms.support.positive else gradient]
    )
    return np.where((mean.error <= allowed) & smooth, found, np.nan)


def _integrated(forms: Forms, eta: Sequence[Array]) -> Array:
    location, shapes = forms.split(eta)
    mode, width = (np.broadcast_to(each, len(eta[0]))[:, None] for each in find_peak(forms, shapes))
    offset = width * np.sinh(_NODES)
    density = jet(forms, "density", 1, mode + offset, *(shape[:, None] for shape in shapes))
    weights = np.exp(density.value) * width * np.cosh(_NODES) * (_NODES[1] - _NODES[0])
    deviations = np.expm1(offset) if forms.support.positive else offset
    functions = np.array(
        [np.ones(offset.shape), deviations, *(deviations * slope for slope in density.gradient)]
    )
    terms = np.where(weights == 0, 0, weights * functions)
    mass, first, *gradient = fine = terms.sum(axis=-1)
    doubt = abs(fine - 2 * terms[..., ::2].sum(axis=-1)) + 1e8 * abs(terms[..., [0, -1]]).sum(axis=-1)
    settled = (doubt <= _COARSE_TOLERANCE * abs(terms).sum(axis=-1)).all(axis=0) & (abs(mass - 1) < _ROUNDING)
    shift, size = (np.log1p(first), 1 + first) if forms.support.positive else (first, 1)
    return np.where(settled, np.vstack([location + mode[:, 0] + shift, np.divide(gradient, size)]), np.nan)
