"""A family as one of SciPy's continuous distributions."""

import keyword
import warnings
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import integrate, stats

from lifederive._generated.runtime import Kernel
from lifederive.core.errors import DoesNotExist

# Arguments that SciPy's methods have besides the shapes.
_TAKEN = ("loc", "scale", "size", "moments", "self", "x", "q", "order", "confidence", "random_state")


class _Family(Protocol):
    name: str
    parameters: tuple[str, ...]
    kernel: Kernel

    def __call__(self, /, **params: Any) -> Any: ...


class _ShapeInfo(NamedTuple):
    """What `scipy.stats.fit` reads of a parameter."""

    name: str
    domain: tuple[float, float]
    endpoints: tuple[float, float]
    inclusive: tuple[bool, bool] = (False, False)
    integrality: bool = False


def frozen(family: _Family, params: Mapping[str, Any]) -> Any:
    names: list[str] = []
    for name in family.parameters:
        while keyword.iskeyword(name) or name in (*_TAKEN, *names):
            name += "_"
        names.append(name)
    lowest = family.kernel.support.lowest
    return ScipyFamily(family, a=lowest, name=family.name, shapes=", ".join(names))(*params.values())


def _shapes_by_name(method: Callable[..., Any]) -> Callable[..., Any]:
    """`scipy.stats.make_distribution` passes them so."""

    @wraps(method)
    def call(self: "ScipyFamily", *given: Any, **named: Any) -> Any:
        shapes = [named.pop(name) for name in self.shapes.split(", ") if name in named] if named else []
        return method(self, *given, *shapes, **named)

    return call


def _delegated(method: str) -> Callable[..., Any]:
    return _shapes_by_name(lambda self, x, *shapes: getattr(self.member(*shapes), method)(x))


def _quantile(upper: bool) -> Callable[..., Any]:
    def call(self: "ScipyFamily", p: Any, *shapes: Any) -> Any:
        member = self.member(*shapes)
        quantile = member.isf if upper else member.ppf
        try:
            return quantile(p)
        except DoesNotExist as error:
            warnings.warn(str(error), stacklevel=2)
        beyond = p <= member.sf(np.inf) if upper else p >= member.cdf(np.inf)
        return np.where(beyond, np.inf, quantile(np.where(beyond, float(upper), p)))

    return _shapes_by_name(call)


@np.errstate(all="ignore")
def _diverges(quantile: Callable[[Any], Any], order: int) -> bool:
    """Whether p |x|^order fails to fall far in this tail. Quadrature would still give a number."""
    p = np.array([1e-100, 1e-150])
    far, further = np.log(p) + order * np.log(abs(quantile(p)))
    return bool(further > -np.inf and further >= far - 1e-9)


class ScipyFamily(stats.rv_continuous):
    """All of the family's parameters are shapes. SciPy's own `loc` and `scale` come on top of them."""

    def __init__(self, family: _Family, **options: Any) -> None:
        self.family = family
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        # SciPy builds a new object from these whenever it freezes one.
        return {**super()._updated_ctor_param(), "family": self.family}

    def member(self, *shapes: Any) -> Any:
        return self.family(**dict(zip(self.family.parameters, shapes, strict=True)))

    _pdf, _logpdf, _cdf, _logcdf = map(_delegated, ("pdf", "logpdf", "cdf", "logcdf"))
    _sf, _logsf = map(_delegated, ("sf", "logsf"))
    _ppf, _isf = map(_quantile, (False, True))

    def _argcheck(self, *shapes: Any) -> Any:
        held = (
            own.holds(np.asarray(value)) for own, value in zip(self.family.kernel.ranges, shapes, strict=True)
        )
        return np.logical_and.reduce(np.broadcast_arrays(*held))

    def _shape_info(self) -> list[_ShapeInfo]:
        ends = [(own.low, own.high) for own in self.family.kernel.ranges]
        return [
            _ShapeInfo(name, tuple(np.where(np.isinf(own), own, np.nextafter(own, own[::-1]))), own)
            for name, own in zip(self.shapes.split(", "), ends, strict=True)
        ]

    @_shapes_by_name
    def _get_support(self, *shapes: Any) -> tuple[Any, Any]:
        if not (self.family.kernel.support.ends and shapes):
            return self.a, self.b
        shapes = np.broadcast_arrays(*shapes)
        valid = self._argcheck(*shapes)
        ends, member = np.full((2, *valid.shape), np.nan), self.member(*(each[valid] for each in shapes))
        ends[0, ...][valid], ends[1, ...][valid] = member.ppf(0), member.isf(0)
        return ends[0], ends[1]

    @_shapes_by_name
    def _rvs(self, *shapes: Any, size: Any, random_state: Any) -> Any:
        if not isinstance(random_state, np.random.Generator):
            random_state = np.random.default_rng(random_state.randint(2**31, size=4))
        return self.member(*shapes).rvs(size, random_state)

    @_shapes_by_name
    def _stats(self, *shapes: Any, moments: str = "mv") -> tuple[Any, ...]:
        def one(letter: str, *values: float) -> float:
            member = self.member(*values)
            try:
                method = {"m": member.mean, "v": member.var, "s": member.skewness, "k": member.kurtosis}[
                    letter
                ]
                return float(method()) - 3 * (letter == "k")
            except DoesNotExist as error:
                warnings.warn(str(error), stacklevel=2)
                return np.inf if letter in "mv" and self.a == 0 else np.nan

        each = np.vectorize(one, otypes=[float])
        with np.errstate(all="ignore"):
            return tuple(each(letter, *shapes) if letter in moments else None for letter in "mvsk")

    @_shapes_by_name
    def _munp(self, order: int, *shapes: Any) -> Any:
        def one(*values: float) -> float:
            member = self.member(*values)
            if member.sf(np.inf) > 0 or any(_diverges(each, order) for each in (member.ppf, member.isf)):
                warnings.warn(f"moment {order} of {member} does not exist: a tail is too heavy", stacklevel=2)
                return np.inf if self.a == 0 or order % 2 == 0 else np.nan
            return self.expect(lambda x: x**order, values)

        return np.vectorize(one, otypes=[float])(*shapes) if order else np.ones(np.broadcast(*shapes).shape)

    @_shapes_by_name
    def _entropy(self, *shapes: Any) -> Any:
        each = np.vectorize(lambda *values: self.expect(self.member(*values).logpdf, values), otypes=[float])
        return -each(*shapes)

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        args: tuple[Any, ...] = (),
        loc: float = 0,
        scale: float = 1,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **options: Any,
    ) -> float:
        """As SciPy's, but over the probability in each tail. Its rule in x misses mass that is far from 1."""
        member = self.member(*args)
        low = -np.inf if lb is None else (lb - loc) / scale
        high = np.inf if ub is None else (ub - loc) / scale
        total = mass = 0.0
        halves = (member.ppf, member.cdf([low, high])), (member.isf, member.sf([high, low]))
        for quantile, ends in halves:
            start, end = np.minimum(ends, 0.5)
            if start != end:

                def term(p: float, quantile: Callable[[float], Any] = quantile) -> float:
                    x = loc + scale * quantile(p)
                    return x if func is None else func(x)

                total += integrate.quad(term, start, end, **({"epsabs": 0, "limit": 200} | options))[0]
                mass += end - start
        if high == np.inf and (never := member.sf(np.inf)) > 0:
            total, mass = total + never * (np.inf if func is None else func(np.inf)), mass + never
        return total / mass if conditional else total

    def _fitstart(self, data: Any, args: Any = None) -> tuple[float, ...]:
        kernel = self.family.kernel
        times = data._uncensor() if isinstance(data, stats.CensoredData) else np.asarray(data)
        low, median, high = np.quantile(kernel.support.y(times[times > self.a]), [0.25, 0.5, 0.75])
        with np.errstate(all="ignore"):
            starts = [kernel.from_working(*eta) for eta in kernel.starts(median, high - low or 1.0)]
        return (*min(starts, key=lambda start: self.nnlf((*start, 0, 1), times)), 0.0, 1.0)

    def fit(self, data: Any, *starts: Any, **options: Any) -> Any:
        """`loc` and `scale` stay at 0 and 1, unless a start is given for them."""
        fixed = {f"f{name}": value for name, value in (("loc", 0), ("scale", 1)) if name not in options}
        return super().fit(data, *starts, **(fixed | options))
