"""The mean at many working vectors at once, as accurate as their own rounding allows.

The public mean refines each point in turn to full relative accuracy, which is too slow to optimise over.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr

from ..numbers.bounded import Bounded
from ..numbers.cascade import as_number, matrix
from ..numbers.jet import Jet
from ..numbers.number import Array
from .derivatives import jet
from .existence import absence
from .forms import Forms
from .peak import find_peak
from .quantiles import standard_quantile

_STEP, _NEAR, _FAR = 1 / 32, 6, 20
"""Of the rule in t, where w = mode + width * sinh(t), and its two reaches."""
_BLOCK = 64
"""Means that are integrated at a time, so that their nodes stay in the cache."""
_HUGE = 1e150
"""Beyond this, products in a closed form may overflow."""
_LOG_SCALE = 300
_SCORES = np.arange(-8, 24.1, 0.25)
"""Normal scores of the quantiles that are averaged. They reach far up, for a heavy tail."""
_DIFFERENCE = 1e-5
_ROUNDING = 1e-12
_COARSE_TOLERANCE = 1e-7
"""Between the rule and that of twice its step, which leaves about the square of this."""


def mean_jet(forms: Forms, eta: Sequence[Array]) -> Jet:
    """The `y` of the mean, with its gradient, at flat arrays `eta`.

    It is inf where the mean diverges, all but diverges or overflows, and nan where it is otherwise unsettled.
    """
    # Far along a ridge the scale underflows, though the log of the mean does not.
    beyond = (
        eta[0] - np.clip(eta[0], -_LOG_SCALE, _LOG_SCALE) if forms.has_scale and forms.support.positive else 0
    )
    eta = [eta[0] - beyond, *eta[1:]]
    found = np.full((1 + len(eta), len(eta[0])), np.nan)
    parameters, known = np.broadcast_arrays(*forms.from_working(*eta)), "mean" in forms.conditions
    if known and {"mean", "mean_gradient"} <= forms.expectations.keys() and not forms.support.log_never:
        found = _closed(forms, eta, parameters)
    if forms.conditions.get("mean") and not forms.support.log_never:
        found[:, [bool(absence(forms, "mean", point)) for point in np.transpose(parameters)]] = np.inf
    if forms.support.is_whole:
        # Only a far reach can show that an integral converges.
        for reach in (_NEAR, _FAR) if known else (_FAR,):
            unsettled = np.flatnonzero(np.isnan(found[0]))
            for start in range(0, len(unsettled), _BLOCK):
                rows = unsettled[start : start + _BLOCK]
                found[:, rows] = _integrated(forms, [each[rows] for each in eta], reach)
    elif len(eta[0]) > 1 and not forms.support.log_never and (left := np.isnan(found[0])).any():
        # A single mean can afford the public function, whose gradient is exact.
        found[:, left] = _by_quantiles(forms, [each[left] for each in eta])
    return Jet([(found[0] + beyond,), tuple(found[1:])])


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
    settled = (mean.error <= allowed) & smooth & np.isfinite(found).all(axis=0)
    return np.where(settled, found, np.where(mean.value > _HUGE, np.inf, np.nan))


def _integrated(forms: Forms, eta: Sequence[Array], reach: int) -> Array:
    location, shapes = forms.split(eta)
    mode, width = (np.broadcast_to(each, len(eta[0]))[:, None] for each in find_peak(forms, shapes))
    nodes = np.arange(-reach, reach + _STEP / 2, _STEP)
    offset = width * np.sinh(nodes)
    density = jet(forms, "density", 1, mode + offset, *(shape[:, None] for shape in shapes))
    # Far beyond the mass a formula may give nan. If that cuts anything off, the two rules disagree.
    logs = np.fmax(density.value, -np.inf) + np.log(width * np.cosh(nodes) * _STEP)
    weights = np.exp(logs)
    deviations = weights * offset
    if forms.support.positive:
        # In a heavy tail the density underflows before its product with x does.
        deviations = np.where(offset > 1, np.exp(logs + offset) - weights, weights * np.expm1(offset))
    slopes = (np.where(deviations == 0, 0, deviations * slope) for slope in density.gradient)
    terms = np.array([weights, deviations, *slopes])
    mass, first, *gradient = fine = terms.sum(axis=-1)
    doubt = abs(fine - 2 * terms[..., ::2].sum(axis=-1)) + 1e8 * abs(terms[..., [0, -1]]).sum(axis=-1)
    settled = (doubt <= _COARSE_TOLERANCE * abs(terms).sum(axis=-1)).all(axis=0) & (abs(mass - 1) < _ROUNDING)
    shift, size = (np.log1p(first), 1 + first) if forms.support.positive else (first, 1)
    far_out = abs(deviations[:, abs(nodes) > _FAR / 2]).sum(axis=-1) > _COARSE_TOLERANCE
    found = np.vstack([location + mode[:, 0] + shift, np.divide(gradient, size)])
    return np.where(settled & np.isfinite(first), found, np.where(far_out | (first > _HUGE), np.inf, np.nan))


def _by_quantiles(forms: Forms, eta: Sequence[Array]) -> Array:
    """Where the support has ends, quantiles are smoother than the density. A kink may cost 1e-4."""
    size = len(eta)
    moves = _DIFFERENCE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    location, shapes = forms.split([each + move[:, None] for each, move in zip(eta, moves.T, strict=True)])
    w = standard_quantile(forms, log_ndtr(-abs(_SCORES)), _SCORES > 0, [each[..., None] for each in shapes])
    weights = np.exp(-(_SCORES**2) / 2)
    terms = forms.support.x(w) * weights / weights.sum()
    fine, scale = terms.sum(axis=-1), abs(terms).sum(axis=-1)
    doubt = abs(fine - 2 * terms[..., ::2].sum(axis=-1)) + 1e3 * abs(terms[..., [0, -1]]).sum(axis=-1)
    means = location + np.where(doubt < 1e3 * _COARSE_TOLERANCE * scale, forms.support.y(fine), np.nan)
    found = np.vstack([means[:1], (means[1 : size + 1] - means[size + 1 :]) / (2 * _DIFFERENCE)])
    diverges = np.broadcast_to(~(abs(terms[..., -1]) < _COARSE_TOLERANCE * scale), means.shape).any(axis=0)
    return np.where(diverges & ~np.isnan(w).any(), np.inf, found)
