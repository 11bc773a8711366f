"""The reference for each quantity that a derivation names, at one point.

To add one, give `_OF_A_LAW` or `_OF_A_PAIR` an entry under the name of its `Quantity`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from derivations.family import FamilyDefinition, x
from lifederive.verification.references import pointwise
from lifederive.verification.references.bias import estimator_bias
from lifederive.verification.references.expected import Expected, by_diagonal
from lifederive.verification.references.expressions import Arguments, Compiler, Point
from lifederive.verification.references.law import Law, ReferenceFamily
from lifederive.verification.references.moments import information, moments
from lifederive.verification.references.number import Mpf, mp
from lifederive.verification.references.theory import FLOOR, ReferencePair, Theory


class Absent(ArithmeticError):
    """The quantity does not exist at this point."""


class StepReferences:
    """`variables` has the time x, the probability p and the sample size n."""

    def __init__(
        self,
        true: Law,
        fitted: ReferenceFamily | None,
        starts: Iterable[Sequence[Mpf]],
        variables: Mapping[str, float],
    ) -> None:
        self.true, self._fitted, self._starts, self.variables = true, fitted, starts, variables
        self._known: dict[tuple[str, Law], Mapping[str, Expected]] = {}

    @cached_property
    def theory(self) -> Theory:
        if self._fitted is None:
            return Theory({})
        family = self._fitted
        return ReferencePair(self.true, family).solve_from([family(*start) for start in self._starts])

    @cached_property
    def minimiser(self) -> Law:
        if self._fitted is None:
            raise Absent
        return self._fitted(*self.expected("pseudo_true").value)

    def expected(self, name: str, law: Law | None = None) -> Expected:
        """Of the pair, or else of `law`, which is by default the true one."""
        if name in _OF_A_PAIR:
            return _OF_A_PAIR[name](self)
        law = law or self.true
        for names, compute in _OF_A_LAW.items():
            if name in names:
                if (names[0], law) not in self._known:
                    self._known[names[0], law] = compute(law, self.variables)
                return _present(self._known[names[0], law], name)
        return _present(self.theory.quantities, name)


def _present(found: Mapping[str, Expected], name: str) -> Expected:
    if name not in found:
        raise Absent
    return found[name]


def _derivatives(law: Law, variables: Mapping[str, float]) -> dict[str, Expected]:
    sizes = by_diagonal(mp.diag([unit**-2 for unit in law.units]))
    return pointwise.score_and_hessian(law, variables["x"], sizes)


def _information(law: Law, variables: Mapping[str, float]) -> dict[str, Expected]:
    matrix, per_unit = information(law, law.stencil), mp.diag([1 / unit for unit in law.units])
    return {} if matrix is None else {"fisher_information": by_diagonal(per_unit * matrix * per_unit)}


def _bias(law: Law, variables: Mapping[str, float]) -> dict[str, Expected]:
    found = estimator_bias(law)
    return {} if found is None else {"estimator_bias": found}


def _quantile(law: Law, variables: Mapping[str, float]) -> dict[str, Expected]:
    time = pointwise.quantile(law, variables["p"], law.definition.at_y(law.bulk.mode).x)
    return {
        "quantile": Expected(time, 0 if law.definition.on_log_scale else law.spread),
        "quantile_gradient": pointwise.quantile_gradient(law, time),
    }


_OF_A_LAW: dict[tuple[str, ...], Callable[[Law, Mapping[str, float]], dict[str, Expected]]] = {
    ("parameters",): lambda law, _: {"parameters": Expected(law.parameters, law.units)},
    pointwise.FUNCTIONS_OF_TIME: lambda law, variables: pointwise.at_time(law, variables["x"]),
    ("score", "hessian"): _derivatives,
    ("mean", "variance", "skewness", "kurtosis", "mean_gradient"): lambda law, _: moments(law),
    ("fisher_information",): _information,
    ("estimator_bias",): _bias,
    ("quantile", "quantile_gradient"): _quantile,
}


def _log_ratio(pair: StepReferences) -> Expected:
    return Expected(pair.expected("logpdf").value - pair.expected("logpdf", pair.minimiser).value, 1)


def _pcs(pair: StepReferences) -> Expected:
    kl, variance = pair.expected("kl").value, pair.expected("log_ratio_variance").value
    return Expected(mp.ncdf(kl * mp.sqrt(pair.variables["n"] / variance)))


def _quantile_bias(pair: StepReferences) -> Expected:
    true = pair.expected("quantile")
    bias = pair.expected("quantile", pair.minimiser).value - true.value
    return Expected(bias, FLOOR * max(abs(true.value), true.floor))


def _quantile_variance(pair: StepReferences) -> Expected:
    gradient = np.array(pair.expected("quantile_gradient", pair.minimiser).value)
    return Expected(gradient @ pair.expected("C").value @ gradient / pair.variables["n"])


_OF_A_PAIR: dict[str, Callable[[StepReferences], Expected]] = {
    "log_ratio": _log_ratio,
    "pcs": _pcs,
    "quantile_bias": _quantile_bias,
    "quantile_variance": _quantile_variance,
    "quantile_mse": lambda pair: Expected(_quantile_variance(pair).value + _quantile_bias(pair).value ** 2),
}


def mean(law: Law, function: sp.Expr, values: Mapping[sp.Symbol, Mpf], upper: Mpf | None = None) -> Expected:
    """Of a function of `x` and of the symbols in `values`, over the times below `upper`."""
    node = Compiler(list(values), law.definition.on_log_scale, most_bits=2**12).value(function)
    arguments = Arguments(list(values.values()))

    def integrand(point: Point) -> dict[str, list[Mpf]]:
        value = node(point, arguments)
        return {"mean": [value, abs(value)]}

    def finish(sums: Mapping[str, Sequence[Any]]) -> dict[str, Expected]:
        # A mean may be 0, so its error is relative to the mean of the function's size.
        return {name: Expected(*both) for name, both in sums.items()}

    measure = law.measure(None if upper is None else law.definition.at_x(upper))
    return _present(measure.integral(integrand).converged(finish), "mean")


def integral(function: sp.Expr, values: Mapping[sp.Symbol, Mpf], positive: bool) -> Expected:
    """Of a function of `x` that is nowhere negative, over the positive times or the real line."""
    one = sp.Symbol("one", positive=True)
    names = {
        each: sp.Symbol(f"c{index}", **{"positive" if value > 0 else "real": True})
        for index, (each, value) in enumerate(values.items())
    }
    kernel = FamilyDefinition(
        "integrand",
        tuple(names.values()) or (one,),
        density=function.xreplace(names) * (1 if names else one),
        support="positive" if positive else "real",
    )
    return mean(ReferenceFamily(kernel)(*values.values() or (1,)), x**0, {})
