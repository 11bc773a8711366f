"""What plain and accelerated fits share."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError, NumericalError
from lifederive.core.results import Block, Maybe, Missing, Result, attempt, internal, result_class
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.inference import targets
from lifederive.inference.covariance import COVARIANCES, covariance_root
from lifederive.inference.estimate import METHODS, Estimate, estimate, estimates_table
from lifederive.inference.likelihood import contributions
from lifederive.inference.problem import Problem, Solution
from lifederive.inference.search import solve
from lifederive.models.distribution import Distribution, NumericFamily, family


@result_class
class Fitted(Result):
    family: str
    params: Maybe[dict[str, float]]
    stderr: Maybe[dict[str, float]]
    loglik: float
    """With all its constants. At a limit, the supremum."""
    boundary: str | None
    """None, or in words the limit at which the best fit lies. There are then no `params` or `stderr`."""
    limit: dict[str, float] | None
    """At a limit, what stays finite: the limiting family's parameters, if it has a name."""
    n: int
    aic: float
    bic: float
    covariance: Maybe[Array]
    """Of the estimates, in the order of `params`."""
    covariance_method: str
    confidence: float
    data: LifeData = internal()
    problem: Problem = internal()
    maximum: Solution = internal()
    _root: Maybe[Array]
    named_limit: tuple[Problem, Solution] | None = internal()

    @property
    def numeric_family(self) -> NumericFamily:
        return self.problem.family

    def interval(self, name: str, *, method: str = "wald", confidence: float | None = None) -> Estimate:
        """A parameter with its interval."""
        names = self.problem.parameters.names
        if not isinstance(name, str) or name not in names:
            raise InputError(f"there is no parameter {name!r}; the parameters are {', '.join(names)}")
        return self._estimate(lambda: targets.parameter(self.problem, name), method, confidence)

    def _estimate(
        self, target: Callable[[], targets.Target], method: str, confidence: float | None
    ) -> Estimate:
        method = arguments.choice("method", method, METHODS)
        level = self.confidence if confidence is None else arguments.probability("confidence", confidence)
        with np.errstate(all="ignore"):
            return estimate(self.problem, self.maximum, attempt(lambda: self._root), target(), level, method)

    def _time(self, t: float) -> float:
        return arguments.positive("t", t) if self.problem.frame.positive else arguments.finite("t", t)

    def _distribution(self, working: Callable[[Array], Array], stand_in: bool = False) -> Distribution:
        """At the `eta` that `working` makes of `theta`. A point far out may stand in for a nameless limit."""
        if self.boundary and not (self.named_limit or stand_in):
            raise DoesNotExist(f"the best fit is no {self.family} distribution but the {self.boundary}")
        problem, solution = self.named_limit or (self.problem, self.maximum)
        with np.errstate(all="ignore"):
            values = np.array(problem.base.from_working(*problem.frame.eta(working(solution.theta))))
        _refuse_overflow(problem.base.parameters, problem.base.positive, values)
        return problem.family(**dict(zip(problem.base.parameters, values, strict=True)))

    @cached_property
    def unit_logliks(self) -> Array:
        """The log-likelihood of one unit from each row of the data."""
        problem = self.problem
        with np.errstate(all="ignore"):
            values = contributions(problem.kernel, problem.sample, self.maximum.theta)[0]
            return values + problem.frame.log_jacobians(problem.sample)

    def intervals(self, method: str) -> dict[str, Estimate | Missing]:
        def one(name: str) -> Estimate | Missing:
            return attempt(lambda: self.interval(name, method=method))

        return {name: one(name) for name in self.problem.parameters.names}

    def _options(self) -> dict[str, Any]:
        return {"covariance": self.covariance_method, "confidence": self.confidence}

    def _description(self) -> str:
        return f"{self.family} fitted to {self.n} units"

    def summary_blocks(self) -> list[Block]:
        opening = (
            f"{self._description()}, of which {self.data.failures} failed. "
            f"Log-likelihood {self.loglik:.10g}, AIC {self.aic:.8g}, BIC {self.bic:.8g}; "
            f"standard errors from {COVARIANCES[self.covariance_method]}."
        )
        if self.boundary is None:
            return [opening]
        finite = ", ".join(f"{name} = {value:.6g}" for name, value in (self.limit or {}).items())
        return [
            opening,
            f"The likelihood has no maximum: that value is its supremum, approached at the {self.boundary}. "
            + (f"The limiting model has {finite}. " if finite else "")
            + "Wald intervals are those of the limiting model; profile intervals allow for the whole family.",
        ]

    def blocks(self) -> list[Block]:
        if self.boundary:
            return self.summary_blocks()
        return [*self.summary_blocks(), estimates_table(self.intervals("wald"), self.confidence, "wald")]


def fitted_fields(
    data: LifeData,
    pose: Callable[[NumericFamily], Problem],
    chosen: NumericFamily,
    covariance: str,
    confidence: float,
) -> dict[str, Any]:
    """Fits the `chosen` family, and gives the fields of `Fitted`. `pose` sets the data before any family."""
    problem = pose(chosen)
    solution = solve(problem)
    root = attempt(lambda: covariance_root(problem, solution, covariance))
    loglik = _loglik(problem, solution)
    return {
        **(
            _at_maximum(problem, solution, root)
            if solution.earlier is None
            else _at_limit(problem, solution, pose)
        ),
        "family": problem.family.name,
        "loglik": loglik,
        "n": data.n,
        "aic": 2 * problem.size - 2 * loglik,
        "bic": problem.size * math.log(data.n) - 2 * loglik,
        "covariance_method": covariance,
        "confidence": confidence,
        "data": data,
        "problem": problem,
        "maximum": solution,
        "_root": root,
    }


def _loglik(problem: Problem, solution: Solution) -> float:
    jacobians, weights = problem.frame.log_jacobians(problem.sample), problem.sample.weights
    return float(solution.loglik + (jacobians if weights is None else jacobians * weights).sum())


def _refuse_overflow(names: tuple[str, ...], positive: tuple[bool, ...], values: Array) -> None:
    for name, is_positive, value in zip(names, positive, values.tolist(), strict=True):
        if not math.isfinite(value) or (is_positive and value < 1e-308):
            raise NumericalError(
                f"the fitted {name} is beyond the range of floating-point numbers; "
                "another unit may bring it within"
            )


def _at_maximum(problem: Problem, solution: Solution, root: Array | Missing) -> dict[str, Any]:
    names = problem.parameters.names
    values, jacobian = problem.parameters.evaluate(solution.theta)
    _refuse_overflow(names, problem.parameters.positive, values)
    stderr: dict[str, float] | Missing
    covariance: Array | Missing
    if isinstance(root, Missing):
        stderr = covariance = root
    else:
        spread = jacobian @ root
        stderr = {name: math.hypot(*row) for name, row in zip(names, spread.tolist(), strict=True)}
        covariance = spread @ spread.T
        if not all(1e-154 < value < 1e154 for value in stderr.values()):
            covariance = Missing(
                "in this unit a variance is beyond the range of floating-point numbers", NumericalError
            )
    params = dict(zip(names, values.tolist(), strict=True))
    absent = dict.fromkeys(("boundary", "limit", "named_limit"))
    return {"params": params, "stderr": stderr, "covariance": covariance, **absent}


def _at_limit(
    problem: Problem, solution: Solution, pose: Callable[[NumericFamily], Problem] = internal()
) -> dict[str, Any]:
    assert solution.earlier is not None
    parameters = problem.parameters
    drift = parameters.drift(solution.earlier, solution.theta, problem.units)
    boundary, finite = f"limit {parameters.in_words(drift)}", parameters.finite(solution.theta, drift)
    named = _limiting_family(problem, solution, pose)
    if named is not None:
        other, its_fit = named
        boundary = f"{other.family.name} limit: {parameters.in_words(drift)}"
        values = other.parameters.evaluate(its_fit.theta)[0].tolist()
        finite = dict(zip(other.parameters.names, values, strict=True))
    reason = Missing(f"the likelihood has no maximum; its supremum is approached at the {boundary}")
    absent = dict.fromkeys(("params", "stderr", "covariance"), reason)
    return {"boundary": boundary, "limit": finite, "named_limit": named, **absent}


def _limiting_family(
    problem: Problem, solution: Solution, pose: Callable[[NumericFamily], Problem] = internal()
) -> tuple[Problem, Solution] | None:
    """The known limit of this family whose own maximum is the supremum."""
    for name, _ in problem.family.kernel.limits:
        try:
            other = pose(family(name))
            its_fit = solve(other)
        except (DoesNotExist, NumericalError):
            continue
        gap = _loglik(problem, solution) - _loglik(other, its_fit)
        if its_fit.earlier is None and abs(gap) < 1e-7 + 1e-11 * problem.weight:
            return other, its_fit
    return None
