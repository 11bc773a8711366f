"""A family in working coordinates, for fits and simulations: fast, and with no checks.

`y` is log x for a positive family and x on the real line; `eta` is the working vector.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import NumericalError
from ..numbers.cascade import matrix
from ..numbers.number import Array, Real, combine, plain, spread_to, stack
from ..numbers.roots import falling_root
from ..numbers.wide import Wide
from .expectations import information_terms
from .forms import Forms, Terms
from .interpolation import interpolated
from .quadrature import Measure
from .quantiles import standard_quantile
from .sample import Sample
from .sampling import Sampler, make_sampler
from .starts import StartTable
from .tails import log_tail_terms, plain_log_tail


class Kernel:
    def __init__(self, forms: Forms) -> None:
        self.forms = forms
        self.name, self.parameters, self.positive = forms.name, forms.parameters, forms.positive
        self.support, self.has_scale, self.shapes = forms.support, forms.has_scale, forms.shapes
        self.limits, self.has_closed_tails = forms.limits, forms.log_survival_terms is not None
        self.to_working, self.from_working = forms.to_working, forms.from_working

    def _standard(self, y: Any, eta: Sequence[Any]) -> tuple[Any, ...]:
        location, shapes = self.forms.split(eta)
        return np.subtract(y, location), *shapes

    def jacobian(self, *eta: Any) -> Array:
        return matrix(self.forms.jacobian(*eta))

    def log_density(self, y: Any, *eta: Any) -> Array:
        return self.forms.log_density(*self._standard(y, eta))

    def log_density_terms(self, y: Any, *eta: Any) -> Terms:
        return Terms(*self.forms.log_density_terms(*self._standard(y, eta)))

    def log_density_slopes(self, y: Any, *eta: Any) -> tuple[Any, Any]:
        return self.forms.slopes(*self._standard(y, eta))[:2]

    def log_survival(self, y: Any, *eta: Any) -> Array:
        return plain_log_tail(self.forms, True, *self._standard(y, eta))

    def log_cdf(self, y: Any, *eta: Any) -> Array:
        return plain_log_tail(self.forms, False, *self._standard(y, eta))

    def log_survival_terms(self, y: Any, *eta: Any) -> Terms:
        return self._log_tail_terms(True, *self._standard(y, eta))

    def log_cdf_terms(self, y: Any, *eta: Any) -> Terms:
        return self._log_tail_terms(False, *self._standard(y, eta))

    def _log_tail_terms(self, upper: bool, *standard: Real) -> Terms:
        closed = self.forms.log_survival_terms if upper else self.forms.log_cdf_terms
        if closed:
            return Terms(*closed(*standard))
        w, *shapes = standard
        if (
            isinstance(w, np.ndarray)
            and w.ndim
            and all(np.shape(shape)[-1:] in ((), (1,)) for shape in shapes)
        ):
            return interpolated(lambda points: self._terms_by_quadrature(upper, points, *shapes), w)
        return self._terms_by_quadrature(upper, *standard)

    def _terms_by_quadrature(self, upper: bool, *standard: Real) -> Terms:
        size = np.broadcast_shapes(*(np.shape(plain(each)) for each in standard))
        flat = (combine(np.ravel, spread_to(each, size)) for each in standard)
        terms = log_tail_terms(self.forms, upper, *flat)
        return terms.mapped(lambda entry: combine(lambda part: part.reshape(size)[()], entry))

    def precise_terms(self, kind: str, y: Any, *eta: Any) -> Terms:
        standard = self._standard(Wide.of(y), [Wide.of(value) for value in eta])
        if kind == "density":
            return Terms(*self.forms.log_density_terms(*standard)).mapped(plain)
        return self._log_tail_terms(kind == "survival", *standard).mapped(plain)

    def _quantile(self, log_p: Any, upper: Any, eta: Sequence[Any]) -> Array:
        location, shapes = self.forms.split(eta)
        return location + standard_quantile(self.forms, log_p, upper, shapes)

    @np.errstate(all="ignore")
    def quantile(self, p: Any, *eta: Any) -> Array:
        return self._quantile(np.log(np.minimum(p, np.subtract(1, p))), np.greater(p, 0.5), eta)

    def sampler(self, *eta: float) -> Sampler:
        return make_sampler(
            lambda log_p, upper: self._quantile(log_p, upper, eta), lambda y: self.log_density(y, *eta)
        )

    @cached_property
    def starts(self) -> StartTable:
        return StartTable(self.forms)

    @np.errstate(all="ignore")
    def estimate(self, y: Array, shared: dict[bool, Sample] | None = None) -> tuple[Array, Array] | None:
        forms = self.forms
        if forms.sample_fit is None:
            return None
        shared = {} if shared is None else shared
        if forms.has_scale not in shared:
            shared[forms.has_scale] = Sample(y, centred=forms.has_scale)
        sample = shared[forms.has_scale]
        solved = []
        if (equation := forms.sample_equation) and forms.profiled is not None:
            mean = sample.moment(0, 1)
            start = self.starts(mean, 1.3 * np.sqrt(sample.moment(0, 2) - mean**2))[..., 0, :]
            guess = np.log(forms.from_working(*np.moveaxis(start, -1, 0))[forms.profiled])

            def slope(log_value: Array) -> Array:
                value = np.exp(log_value)
                return value * equation(sample.moment, value)

            solved = [np.exp(falling_root(slope, guess, 1e-7))]
        loglik, *parameters = forms.sample_fit(sample.moment, *solved)
        first, *rest = forms.to_working(*parameters)
        # With no spread at all, rounding alone could pass for a solution.
        varied = sample.moment(0, 2) > 1e-26 * sample.centre**2 if self.shapes else True
        mark = np.where(np.isfinite(sum(rest, first + loglik)) & varied, 1, np.nan)
        eta = stack([mark * value for value in (first + sample.centre, *rest)], axis=-1)
        return eta, mark * loglik * y.shape[-1]

    @np.errstate(all="ignore")
    def information(self, *eta: float, upper: float | None = None) -> Array:
        location, shapes = self.forms.split(eta)
        end = None if upper is None or upper == np.inf else np.float64(upper - location)
        measure = Measure(self.forms, lambda kind: (None, shapes, end))
        for level in range(8):
            rule = measure.rule(np.float64, level)
            fine, coarse = np.moveaxis(np.array(information_terms(measure, rule, np.float64)), -1, 0)
            if np.all(abs(fine - coarse).diagonal() <= 1e-7 * fine.diagonal() + 1e-280):
                return fine
        raise NumericalError(
            f"the information of {self.forms.describe(self.from_working(*eta))} did not converge"
        )
