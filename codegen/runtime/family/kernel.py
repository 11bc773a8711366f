"""A family in working coordinates, for fits and simulations: fast, and with no checks.

`y` is log x for a positive family and x on the real line. Densities here are those of `y`.

`eta` is the working vector, which has no bounds. When `has_scale`, `eta[0]` is the location of `y` and the
rest are the links of the unit-free shapes, so a change of unit, or an accelerating stress, only shifts
`eta[0]`. Each component may be an array that broadcasts against `y`.

Results may be inf or nan far from the data: call under `np.errstate(all="ignore")`.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import DoesNotExist, NumericalError
from ..numbers.cascade import matrix
from ..numbers.jet import Jet
from ..numbers.linear import bordered
from ..numbers.number import Array, Real, as_doubles, plain, stack
from ..numbers.roots import falling_root
from ..numbers.wide import Wide
from . import derivatives
from .existence import absence
from .forms import Forms, Function, Outcome
from .kinds import Kinds
from .means import mean_jet
from .model import Model
from .outcomes import Outcomes
from .population import Population
from .quantiles import implicit_gradient, standard_quantile
from .sample import Sample
from .sampling import Sampler, make_sampler
from .starts import StartTable

_QUARTILES_PER_DEVIATION = 1.3
_ROOT_TOLERANCE = 1e-7
"""Of the last secant step in a log shape, which leaves about 1e-11."""
_UNRESOLVED_VARIANCE = 1e-26
"""Relative to the squared mean. Below this, rounding alone could pass for a solution."""
_INFORMATION_LEVELS = range(8)
_INFORMATION_TOLERANCE = 1e-7
"""Between a rule and that of twice its step, which leaves about the square of this."""
_CUT_SHORT_TOLERANCE = 1e-11


class Kernel:
    def __init__(self, forms: Forms) -> None:
        self.forms = forms
        self.name, self.parameters, self.ranges = forms.name, forms.parameters, forms.ranges
        self.support, self.has_scale, self.shapes = forms.support, forms.has_scale, forms.shapes
        self.shape_ranges, self.limits = forms.shape_ranges, forms.limits
        self.has_closed_tails = "survival" in forms.jets or "survival" in forms.plain_jets
        """If not, the derivatives of a tail are quadratures, which cost far more than the density's."""
        self.summed_jets = forms.summed_jets if forms.support.is_whole else {}
        """For the outcomes that enter a likelihood through a few sums; see `Forms`."""
        self.to_working, self.from_working = forms.to_working, forms.from_working
        self.outlined_starts = forms.outlined_starts

    def _standard(self, y: Real, eta: Sequence[Real]) -> tuple[Real, ...]:
        location, shapes = self.forms.split(eta)
        return np.subtract(y, location), *shapes

    def jacobian(self, *eta: Real) -> Array:
        """d parameter[i] / d eta[j], in the last two axes."""
        return matrix(self.forms.jacobian(*eta))

    def jet(self, outcome: Outcome, y: Real, eta: Sequence[Real], order: int = 2) -> Jet:
        """The log density, log survival or log cdf, with its derivatives in `eta` up to `order`."""
        forms, standard = self.forms, self._standard(y, eta)
        if order or isinstance(standard[0], Wide):
            return derivatives.jet(forms, outcome, order, *standard)
        return Jet([(derivatives.log_value(forms, outcome, *standard),)])

    def places(self, *eta: Real) -> list[Real]:
        """The `y` of the two ends, and then of the breaks."""
        location, shapes = self.forms.split(eta)
        return [location + place for place in self.support.places(shapes)]

    def ends(self, *eta: Real) -> tuple[Real, Real]:
        """The least and greatest `y`."""
        low, high, *_ = self.places(*eta)
        return low, high

    def log_never(self, *eta: Real) -> Real:
        """The log of the share that never fails, whose quantiles and draws are inf."""
        return self.support.never(self.forms.split(eta)[1])

    def irregularity(self, *eta: float, upper: float | None = None) -> str | None:
        """Why there is no Fisher information, and so no usual large-sample theory, if there is none."""
        end = None if upper is None else upper - self.forms.split(eta)[0]
        return absence(self.forms, "fisher_information", self.from_working(*eta), end)

    def log_density(self, y: Real, *eta: Real) -> Array:
        return self.jet("density", y, eta, 0).value

    def log_survival(self, y: Real, *eta: Real) -> Array:
        return self.jet("survival", y, eta, 0).value

    def log_cdf(self, y: Real, *eta: Real) -> Array:
        return self.jet("cdf", y, eta, 0).value

    def log_density_slopes(self, y: Real, *eta: Real) -> tuple[Real, Real]:
        """The first and second derivative of the log density in `y`."""
        return self.forms.slopes(*self._standard(y, eta))[:2]

    def _quantile(self, log_p: Real, upper: Any, eta: Sequence[Real]) -> Array:
        location, shapes = self.forms.split(eta)
        return location + standard_quantile(self.forms, log_p, upper, shapes)

    @np.errstate(all="ignore")
    def quantile(self, p: Real, *eta: Real) -> Array:
        """The `y` below which lies probability `p`."""
        return self._quantile(np.log(np.minimum(p, np.subtract(1, p))), np.greater(p, 0.5), eta)

    @np.errstate(all="ignore")
    def quantile_jet(self, p: Real, *eta: Real) -> Jet:
        """The `p` quantile of `y` with its gradient in `eta`."""
        y, upper = self.quantile(p, *eta), bool(np.all(np.greater_equal(p, 0.5)))
        tail = self.jet("survival" if upper else "cdf", y, eta, 1)
        return Jet([(y,), implicit_gradient(tail, self.log_density(y, *eta), upper)])

    @np.errstate(all="ignore")
    def mean_jet(self, *eta: Array) -> Jet:
        """The `y` of the mean with its gradient, at flat arrays; not finite if it is not settled."""
        return mean_jet(self.forms, eta)

    def sampler(self, *eta: float) -> Sampler:
        """A fast source of random `y`. Making one may take milliseconds, so reuse it."""
        return make_sampler(
            lambda log_p, upper: self._quantile(log_p, upper, eta), lambda y: self.log_density(y, *eta)
        )

    @cached_property
    def start_table(self) -> StartTable:
        return StartTable(self.forms)

    @cached_property
    def starts(self) -> Function:
        """(median, interquartile range) of `y` -> vectors `eta` that match them: (..., candidates, k).

        There is one candidate for a scale with at most one shape, and several otherwise.
        """
        return self.forms.starts or self.start_table

    @np.errstate(all="ignore")
    def estimate(self, y: Array, shared: dict[bool, Sample] | None = None) -> tuple[Array, Array] | None:
        """Fits complete samples along the last axis by the closed or profiled estimating equations.

        Gives `eta` (..., k) and the log-likelihood of `y`, both nan for a sample with no solution, or None
        if the family has no such equations. Families that are fitted to the same `y` may be given one
        `shared` dictionary, at first empty, in which they keep its moments.
        """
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
            spread = _QUARTILES_PER_DEVIATION * np.sqrt(sample.moment(0, 2) - mean**2)
            start = self.starts(mean, spread)[..., 0, :]
            own = forms.ranges[forms.profiled]
            guess = own.link(forms.from_working(*np.moveaxis(start, -1, 0))[forms.profiled])
            # A parameter with no bound is taken to be a location, which moves in steps of the spread.
            stride = 1.0 if own.is_bounded else spread

            def slope(steps: Array) -> Array:
                value = own.unlink(stride * steps)
                return own.slope(value) * equation(sample.moment, value)

            solved = [own.unlink(stride * falling_root(slope, guess / stride, _ROOT_TOLERANCE))]
        loglik, *parameters = forms.sample_fit(sample.moment, *solved)
        first, *rest = forms.to_working(*parameters)
        varied = sample.moment(0, 2) > _UNRESOLVED_VARIANCE * sample.centre**2 if self.shapes else True
        mark = np.where(np.isfinite(sum(rest, first + loglik)) & varied, 1, np.nan)
        eta = stack([mark * value for value in (first + sample.centre, *rest)], axis=-1)
        return eta, mark * loglik * y.shape[-1]

    @np.errstate(all="ignore")
    def information(
        self,
        *eta: float,
        upper: float | None = None,
        kinds: Kinds | None = None,
        slopes: Sequence[float] = (),
    ) -> Array:
        """Fisher information about `eta` and any `slopes` in one unit.

        It is censored at `y = upper`, or observed as `kinds` are, whose times are in `y`.
        """
        location, shapes = self.forms.split(eta)
        kinds = kinds or Kinds.stopped_at(upper)
        population = Population(self.forms, kinds, lambda _: shapes, lambda _, y: y - location, slopes)
        if not self.support.is_whole and (
            reason := self.irregularity(*eta, upper=location + population.last_watched)
        ):
            member = self.forms.describe(self.from_working(*eta))
            raise DoesNotExist(f"the information of {member} does not exist: {reason}")
        for level in _INFORMATION_LEVELS:
            outcomes = Outcomes(population, population.measure.rule(as_doubles, level), as_doubles)
            fine, coarse = np.array(outcomes.information()).transpose(2, 0, 1)
            error = abs(fine - coarse).diagonal()
            # There a rule is cut short, and its error is the difference itself, not the square of that.
            if population.measure.may_need_wide and not np.all(
                error <= _CUT_SHORT_TOLERANCE * fine.diagonal()
            ):
                if level < 2:
                    continue
                with suppress(NumericalError):
                    return self.precise.information(*eta, kinds=kinds, slopes=slopes)
                break
            if np.all(error <= _INFORMATION_TOLERANCE * fine.diagonal() + 1e-280):
                return fine
        # The scale is not quoted, since a caller may work in a unit of its own.
        at = "".join(
            f", {name} = {value:g}" for name, value in zip(self.shapes, self.forms.split(eta)[1], strict=True)
        )
        raise NumericalError(f"the information of {self.name} did not converge{at.replace(',', ' at', 1)}")

    @cached_property
    def precise(self) -> "Kernel":
        """The same family in extended precision, for spreads at which doubles cancel: 100 times slower."""
        return _PreciseKernel(self.forms)


class _PreciseKernel(Kernel):
    def __init__(self, forms: Forms) -> None:
        super().__init__(forms)
        self.summed_jets = {}

    def jet(self, outcome: Outcome, y: Real, eta: Sequence[Real], order: int = 2) -> Jet:
        return super().jet(outcome, Wide.of(y), [Wide.of(value) for value in eta], order).mapped(plain)

    def quantile(self, p: Real, *eta: Real) -> Array:
        return self.support.y(Model(self.forms).quantile(p, *self.from_working(*eta), upper=False))

    def estimate(self, y: Array, shared: dict[bool, Sample] | None = None) -> None:
        return None

    def information(
        self,
        *eta: float,
        upper: float | None = None,
        kinds: Kinds | None = None,
        slopes: Sequence[float] = (),
    ) -> Array:
        in_x = (kinds or Kinds.stopped_at(upper)).mapped(
            lambda y, _: np.where(np.isinf(y), y, self.support.x(y))
        )
        natural = Model(self.forms).expectation(
            "fisher_information", *self.from_working(*eta), kinds=in_x, slopes=slopes
        )
        jacobian = matrix(bordered(self.forms.jacobian(*eta), len(slopes)))
        return jacobian.T @ natural @ jacobian
