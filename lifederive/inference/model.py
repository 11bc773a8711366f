"""A family set against observed data: its likelihood, its parameters, and its maximum or why it has none."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from lifederive.core.caching import cached
from lifederive.core.errors import DoesNotExist, NumericalError
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.inference.centring import Centring, centring_for
from lifederive.inference.degenerate import Cause, diagnose, inspections
from lifederive.inference.likelihood import contributions
from lifederive.inference.optimiser import Maximum, Optimum, Status
from lifederive.inference.parameters import Parameters, family_parameters
from lifederive.inference.precise import kernel_for_fit, least_spread, narrower_than
from lifederive.inference.problem import Problem, Steps
from lifederive.inference.search import fit_observed
from lifederive.models.distribution import NumericFamily
from lifederive.models.simpler import simpler_families

_BOUND_ROUNDING = 1e-5  # In a log-likelihood. It moves a bound by about as many standard errors.
_DIVERGED = 3000  # Widens the drift that counts as settled, to three step units from the start.


@dataclass(frozen=True, eq=False)
class LifeModel:
    """All units have one distribution, unless a subclass gives them a design. Use it under `np.errstate`."""

    data: LifeData
    family: NumericFamily

    def __reduce__(self) -> tuple[Any, ...]:
        # What is cached holds kernels, which do not pickle, and is cheap to build again.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def layout(self) -> tuple[Array | None, Steps | None]:
        """The design of the units, or their schedule of steps."""
        return None, None

    def condition(self, stress: Any) -> tuple[Array, str]:
        """The matrix that takes `theta` to the `eta` at a stress, and the words that follow a quantity."""
        return np.eye(self.problem.size), ""

    @cached
    def parameters(self) -> Parameters:
        return family_parameters(self.family.kernel, self.centring)

    @cached
    def centring(self) -> Centring:
        return centring_for(self.family.kernel, self.data)

    @cached
    @np.errstate(all="ignore")
    def problem(self) -> Problem:
        design, steps = self.layout()
        sample = self.centring.sample(self.data, design)
        return Problem(kernel_for_fit(self.family.kernel, sample), sample, steps)

    @cached
    @np.errstate(all="ignore")
    def for_bounds(self) -> "LifeModel":
        """In plain doubles where those serve a bound, which needs fewer digits than an estimate."""
        kernel, problem = self.family.kernel, self.problem
        if problem.base is kernel:
            return self
        if narrower_than(problem.samples, least_spread(kernel, _BOUND_ROUNDING / problem.weight))[0]:
            return self
        plain = replace(self)
        vars(plain)["problem"] = replace(problem, base=kernel)
        return plain

    def loglik(self, maximum: Maximum) -> float:
        """Of the times themselves."""
        return float(maximum.loglik) + self.centring.log_jacobian(self.problem.samples)

    def unit_logliks(self, theta: Array, precisely: bool = False) -> Array:
        """The log-likelihood of one unit from each row of the data."""
        problem, sample = self.problem, self.problem.samples
        kernel = (problem.precise if precisely else problem).kernel
        values = contributions(kernel, sample, theta[None])[0][0]
        return values + self.centring.log_jacobians(sample)

    def search(self) -> Maximum | Optimum:
        """The maximum or supremum, or else where the search ended."""
        return fit_observed(self.problem)

    def accepted(self, found: Maximum | Optimum) -> Maximum:
        """Raises the error that explains any other end."""
        if isinstance(found, Maximum):
            return found
        theta, status = found.theta[0], found.status[0]
        raise (
            self.degeneracy(diagnose(self.problem)[0])
            or (self.only_spikes(self.spiked_failure(theta)) if status == Status.SPIKE else None)
            or self._outside_support(theta)
            or self._divergence(theta, status)
        )

    def spiked_failure(self, theta: Array) -> float:
        """The time under a spike, or else at the end or break where the density is infinite."""
        problem, first = self.problem, np.zeros(1, np.intp)
        (unit,) = problem.peaked(first, theta[None])
        if unit < 0 and problem.places is not None:
            return self.centring.x(problem.places.nearest(first, theta[None])[0].y.item())
        return float(self.data.lower[unit])

    def only_spikes(self, time: float) -> DoesNotExist:
        known = [each.family.name for each in simpler_families(self.family) if each.is_known]
        simpler = f"fit {known[-1]}" if known else "fit a family with fewer parameters"
        return DoesNotExist(
            f"{self.family.name} has no maximum likelihood estimate on these data: the likelihood is "
            f"unbounded, through a spike of the density on the failure at {time:.6g}, and the search found "
            "no interior local maximum. If the times are rounded, give each as the interval that it stands "
            f"for (lower and upper), whose likelihood is bounded. Or {simpler}"
        )

    def _outside_support(self, theta: Array) -> DoesNotExist | None:
        if (places := self.problem.places) is None or np.isfinite(self.problem.terms(theta[None])[0][0]):
            return None
        extremes, outside = places.violations(np.zeros(1, np.intp), theta[None])
        if not outside.any():
            return None
        side = int(outside[0].argmax())
        y, gap = extremes.y[0, side], places.gaps(extremes, theta[None])[0, side]
        time, end = self.centring.x(y), self.centring.x(y + gap)
        return DoesNotExist(
            f"the time {time:.6g} is not inside the support of {self.family.name}, which "
            f"{('begins', 'ends')[side]} at {end:.6g}, so the likelihood is 0"
        )

    def heading(self, theta: Array) -> str:
        """In words, the parameters that are far from their start."""
        starts = self.problem.starts
        return self.parameters.in_words(
            self.parameters.drift(starts.points()[0, 0], theta, _DIVERGED * starts.units[0])
        )

    def _divergence(self, theta: Array, status: Status) -> Exception:
        name, words = self.family.name, self.heading(theta)
        if status == Status.NO_MAXIMUM:
            return DoesNotExist(
                f"{name} has no maximum likelihood estimate on these data: the likelihood is unbounded, or "
                f"at least still rising where floating-point numbers end ({words})"
            )
        return NumericalError(f"the fit of {name} did not converge" + f", with {words}" * bool(words))

    def degeneracy(self, cause: int) -> DoesNotExist | None:
        """The error that explains a cause."""
        problem, name, k = self.problem, self.family.name, self.problem.size
        if cause == Cause.ONE_TIME:
            time = f"{self.centring.x(problem.samples.upper.min()):.6g}"
            if self.data.exact.all():
                return self.no_spread(f"all values are equal ({time})")
            return self.no_spread(
                f"every known failure time is {time} and no unit is known to have lasted longer"
                if self.data.exact.any()
                else f"every unit may have failed at the same time, such as {time}"
            )
        no_estimate = f"so {name} has no maximum likelihood estimate"
        cut = self.data.right_truncated.any()
        no_failures = "no unit is known to have failed before its cutoff" if cut else "there are no failures"
        too_many = f"the {k} parameters of {name}"
        messages: dict[int, str] = {
            Cause.NO_FAILURES: f"{no_failures}, {no_estimate}: the longer the life, the better the fit. "
            "With its shapes fixed, as in weibull:shape=2, a family gives a lower bound on life",
            Cause.NO_SURVIVORS: f"every unit had failed by its first inspection, {no_estimate}: "
            "the shorter the life, the better the fit",
            Cause.FEW_UNITS: f"too few points: {problem.units:g} unit(s) cannot determine {too_many} "
            f"({', '.join(self.parameters.names)})",
            Cause.FEW_TIMES: f"too few distinct values: {k - 1} failure times would explain all the data, "
            f"which cannot determine {too_many}; its likelihood may be unbounded",
            Cause.FEW_INSPECTIONS: f"too few points: {inspections(problem)[0]} inspection time(s) cannot "
            f"determine {too_many}",
        }
        return DoesNotExist(messages[cause]) if cause in messages else None

    def no_spread(self, cause: str) -> DoesNotExist:
        """The error for data that are fitted ever better as the distribution narrows."""
        starts = self.problem.starts
        narrow, narrower = (starts.points(spread / starts.spread[0])[0, 0] for spread in (1e-5, 1e-6))
        words = self.parameters.in_words(self.parameters.drift(narrow, narrower, starts.units[0]))
        growth = "is unbounded" if self.data.exact.any() else "has no single maximum"
        return DoesNotExist(
            f"{cause}, so {self.family.name} has no maximum likelihood estimate: "
            f"the likelihood {growth} as the spread shrinks" + f" ({words})" * bool(words)
        )
