"""A family's public functions: checked arguments, right values at the ends, and full accuracy between."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from ..errors import DoesNotExist, InputError, NumericalError
from ..numbers import special as sf
from ..numbers.bounded import Bounded
from ..numbers.cascade import Route, cascade, with_noise_check
from ..numbers.linear import dot, inverse, transposed
from ..numbers.near import beside
from ..numbers.number import Array, Real, lift, plain, where
from ..numbers.wide import Wide
from .bias import estimator_bias
from .derivatives import emitted_jet, integrated_jet
from .expectations import expectation
from .forms import Forms, Function
from .kinds import Kinds
from .peak import find_peak
from .quantiles import implicit_gradient, standard_quantile
from .tails import Tail, hazard_slope

_SAME_PLACE = 1e-27
"""A time this close to an end, in extended precision, is that end."""


class Model:
    def __init__(self, forms: Forms) -> None:
        self.forms = forms
        self._positive, self._lowest = forms.support.positive, forms.support.lowest

    def checked(self, *parameters: Any) -> list[Array]:
        """The parameters as arrays, after checking their domains."""
        forms = self.forms
        values = [np.asarray(parameter, dtype=float) for parameter in parameters]
        for name, own, value in zip(forms.parameters, forms.ranges, values, strict=True):
            if (bad := ~own.holds(value)).any():
                raise InputError(f"{name} of {forms.name} must be {own}, not {value[bad].flat[0]:g}")
        spread = _broadcast(*values)
        for constraint in forms.constraints:
            larger, smaller = constraint.sides(*spread)
            if np.any(bad := ~np.broadcast_to(larger > smaller, spread[0].shape)):
                member = forms.describe([value[bad].flat[0] for value in spread])
                raise InputError(f"{member} cannot be used: it needs {constraint.text}")
        return values

    @np.errstate(all="ignore")
    def ends(self, *parameters: Any) -> tuple[Array, Array]:
        """The least and greatest time."""
        unit, *shapes = self._wide_standard(self.checked(*parameters))
        low, high = (plain(self._time(Wide.of(end), unit)) for end in self.forms.support.interval(shapes))
        return low, high

    def _wide_standard(self, parameters: Sequence[Array]) -> list[Wide]:
        like = Wide.of(np.zeros(np.broadcast_shapes(*map(np.shape, parameters))))
        return [like + value for value in self.forms.standardise(*map(Wide.of, parameters))]

    def _time(self, w: Wide, unit: Wide) -> Real:
        if self._positive:
            return unit * np.exp(w)
        return where(abs(plain(unit + w)) < _SAME_PLACE * abs(plain(unit)), 0.0, unit + w)

    def _gaps(self, x: Array, parameters: Sequence[Array]) -> list[Array]:
        """For each end, 1 where x lies on its inner side, 0 at it, and -1 beyond it."""
        if not self.forms.support.ends:
            return [np.where(x > self._lowest, 1, -1 * (x < self._lowest)), 1 * (x < np.inf)]
        unit, *shapes = self._wide_standard(parameters)
        gaps = []
        for side, end in zip((1, -1), self.forms.support.interval(shapes), strict=True):
            time = self._time(Wide.of(end), unit)
            gap = plain(side * (x - time))
            same = np.where(np.isfinite(x), abs(gap) <= _SAME_PLACE * abs(x), x == plain(time))
            gaps.append(np.where(same, 0, np.sign(gap)))
        return gaps

    def checked_time(self, censor_time: Any) -> Any:
        if censor_time is not None and not np.all(np.asarray(censor_time, dtype=float) > self._lowest):
            needed = "positive" if self._positive else "a number"
            raise InputError(f"censor_time must be {needed}, not {censor_time}")
        return censor_time

    def expectation(
        self,
        name: str,
        *parameters: Any,
        censor_time: Any = None,
        kinds: Kinds | None = None,
        slopes: Sequence[float] = (),
    ) -> Any:
        values = self.checked(*parameters)
        return expectation(self.forms, name, values, self.checked_time(censor_time), kinds, slopes)

    def estimator_bias(
        self, *parameters: Any, kinds: Kinds | None = None, slopes: Sequence[float] = ()
    ) -> Any:
        return estimator_bias(self.forms, self.checked(*parameters), kinds, slopes)

    def density(self, x: Any, *parameters: Any, log: bool) -> Any:
        log_pdf = self.forms.log_pdf
        routes: list[Route] = [
            (Bounded, log_pdf),
            (Wide, with_noise_check(log_pdf, lambda *arguments: 1e-25)),
        ]
        ends = (-np.inf, None, None if self.forms.support.ends else -np.inf, -np.inf)
        return self._pointwise("the density", routes, x, parameters, log, per_unit=True, ends=ends)

    @np.errstate(all="ignore")
    def tail(self, x: Any, *parameters: Any, upper: bool, log: bool) -> Any:
        never = -np.inf
        if self.forms.support.log_never:
            never = plain(self.forms.support.never(self._wide_standard(self.checked(*parameters))[1:]))
        ends = (0.0, 0.0, never, never) if upper else (-np.inf, -np.inf, *[sf.log1mexp(never) + 0.0] * 2)
        what = "the survival function" if upper else "the cdf"
        return self._pointwise(what, self._tail_routes(upper), x, parameters, log, per_unit=False, ends=ends)

    def hazard(self, x: Any, *parameters: Any) -> Any:
        def by_quadrature(w: Real, *shapes: Real) -> Real:
            log_hazard = Tail(self.forms, w, shapes).log_hazard()
            return log_hazard - w if self._positive else log_hazard

        routes = _routes(self.forms.log_hazard, by_quadrature)
        ends = (-np.inf, None, None, np.inf)
        return self._pointwise("the hazard", routes, x, parameters, False, per_unit=True, ends=ends)

    def hazard_slope(self, x: Any, *parameters: Any) -> Any:
        routes: list[Route] = [(Bounded, self.forms.hazard_slope)] if self.forms.hazard_slope else []
        routes.append((Wide, lambda w, *shapes: hazard_slope(self.forms, w, *shapes)))
        own = [(kind, self._of_time(function, log=True, per_unit=False)) for kind, function in routes]
        return cascade("the slope of the hazard", own, *self._inside(x, parameters))

    def score(self, x: Any, *parameters: Any) -> Any:
        return self._derivative(self.forms.score, x, parameters)

    def hessian(self, x: Any, *parameters: Any) -> Any:
        return self._derivative(self.forms.hessian, x, parameters)

    def _derivative(self, function: Function, x: Any, parameters: Sequence[Any]) -> Any:
        def at_time(x: Real, *parameters: Real) -> Real:
            return function(self.forms.support.w(x, self.forms.standardise(*parameters)[0]), *parameters)

        def negligible(x: Real, *parameters: Real) -> Any:
            # An entry that has cancelled to nothing beside its natural size is as good as exact.
            ranges = zip(self.forms.ranges, parameters, strict=True)
            units = np.array([own.slope(plain(value)) * np.ones(x.shape) for own, value in ranges])
            unit, *shapes = self.forms.standardise(*parameters)
            # Beside an end or a break, the terms that cancel grow as the inverse square of the distance.
            gaps = (
                abs(plain(self.forms.support.w(x, unit) - at)) for at in self.forms.support.places(shapes)
            )
            floor = 1e-25 / np.maximum(reduce(np.fmin, gaps, 1.0), 1e-6) ** 2
            return floor / (units if function is self.forms.score else units[:, None] * units)

        routes: list[Route] = [(Bounded, at_time), (Wide, with_noise_check(at_time, negligible))]
        return cascade("a derivative of the log density", routes, *self._inside(x, parameters))

    @np.errstate(all="ignore")
    def quantile(self, p: Any, *parameters: Any, upper: bool) -> Any:
        """The x with probability `p` above it if `upper`, else below it."""
        values = self.checked(*parameters)
        w = self._standard_quantile(p, values, upper)
        unit = self.forms.standardise(*values)[0]
        if self.forms.support.ends:
            wide_unit, *shapes = self._wide_standard(values)
            low, high = self.forms.support.interval(shapes)
            at_low, at_high = (
                w == end for end in self.forms.support.interval(self.forms.standardise(*values)[1:])
            )
            time = self._time(Wide.of(where(at_low, low, where(at_high, high, w))), wide_unit)
            return np.clip(plain(time), *self.ends(*values))[()]
        if not self._positive:
            return (unit + w)[()]
        # In halves, because exp(w) or the unit alone may be out of range when their product is not.
        x = np.exp(w / 2) * unit * np.exp(w / 2)
        return np.where((unit > 1e-300) & (unit < np.inf), x, np.exp(w + self.forms.to_working(*values)[0]))[
            ()
        ]

    @np.errstate(all="ignore")
    def draws(self, uniform: Array, *parameters: Any) -> Any:
        """The times of these `uniform` draws; inf for a unit that never fails."""
        never = self.forms.support.never(self.forms.standardise(*self.checked(*parameters))[1:])
        fails = uniform < -np.expm1(never)
        return np.where(fails, self.quantile(uniform * fails, *parameters, upper=False), np.inf)[()]

    @np.errstate(all="ignore")
    def quantile_gradient(self, p: Any, *parameters: Any) -> Any:
        """From the closed quantile, or by implicit differentiation of cdf(x) = p."""
        forms, values = self.forms, self.checked(*parameters)
        if not np.all((np.asarray(p) > 0) & (np.asarray(p) < 1)):
            raise InputError(f"p must lie strictly between 0 and 1, not {p}")

        def gradient(log_cdf: Function) -> Function:
            def function(w: Real, p: Real, *parameters: Real) -> Real:
                unit, *shapes = (lift(value, w) for value in forms.standardise(*parameters))
                slopes = implicit_gradient(log_cdf(w, *shapes), forms.log_density(w, *shapes), upper=False)
                x_per_y = unit * np.exp(w) if self._positive else 1
                change = inverse(forms.jacobian(*(lift(value, w) for value in forms.to_working(*parameters))))
                return tuple(x_per_y * dot(slopes, column) for column in transposed(change))

            return function

        closed = gradient(partial(emitted_jet, forms, "cdf", 1)) if "cdf" in forms.jets else None
        routes = _routes(closed, gradient(partial(integrated_jet, forms, False, 1)))
        if explicit := forms.quantile_gradient:
            routes.insert(0, (Bounded, lambda w, *arguments: explicit(*arguments)))
        w = self._standard_quantile(p, values, False)
        if forms.support.ends:
            # A quantile may round to an end, where the formulas have no value; it then moves as the end does.
            low, high = forms.support.interval(forms.standardise(*values)[1:])
            margins = [
                np.nan_to_num(2e-15 * (abs(end) + self._positive), posinf=0) + 1e-300 for end in (low, high)
            ]
            w = np.clip(w, low + margins[0], high - margins[1])
        return cascade("the gradient of the quantile", routes, w, p, *values)

    def _standard_quantile(self, p: Any, parameters: Sequence[Array], upper: bool) -> Array:
        p = np.asarray(p, dtype=float)
        if not np.all((p >= 0) & (p <= 1)):
            raise InputError(
                f"a probability must lie between 0 and 1, not {p[~((p >= 0) & (p <= 1))].flat[0]:g}"
            )
        _broadcast(p, *parameters)
        above, at_end = (p > 0.5) != upper, (p == 0) | (p == 1)
        log_p = np.log(np.where(at_end, 0.5, np.minimum(p, 1 - p)))

        def log_tail(side: bool, *standard: Array) -> Array:
            return cascade("a quantile", self._tail_routes(side), *standard)

        shapes = self.forms.standardise(*parameters)[1:]
        never = self.forms.support.never(shapes)
        unreached = p < np.exp(never) if upper else p > -np.expm1(never)
        if unreached.any():
            share, *point = (
                each[unreached].flat[0] for each in _broadcast(-np.expm1(never), *parameters, p)[:-1]
            )
            raise DoesNotExist(
                f"this quantile of {self.forms.describe(point)} does not exist: "
                f"only a share of {share:.4g} ever fails"
            )
        w = standard_quantile(self.forms, log_p, above, shapes, log_tail)
        if np.isnan(w).any():
            raise NumericalError(f"a quantile of {self.forms.name} could not be computed accurately")
        low, high = self.forms.support.interval(shapes)
        return np.where(at_end, np.where(above, high, low), w)

    def _tail_routes(self, upper: bool) -> list[Route]:
        closed = self.forms.log_survival if upper else self.forms.log_cdf
        return _routes(closed, lambda w, *shapes: Tail(self.forms, w, shapes).log_probability(upper))

    @np.errstate(all="ignore")
    def _inside(self, x: Any, parameters: Sequence[Any]) -> list[Array]:
        """The times and the parameters, checked."""
        times, values = np.asarray(x, dtype=float), self.checked(*parameters)
        if not np.all((times > self._lowest) & (times < np.inf)):
            raise InputError(f"x must be {'positive and ' if self._positive else ''}finite")
        if self.forms.support.ends and not np.all(np.minimum(*self._gaps(times, values)) > 0):
            raise InputError(f"x must lie strictly inside the support of {self.forms.name}")
        return [times, *values]

    def _of_time(self, function: Function, log: bool, per_unit: bool) -> Function:
        def at_time(x: Real, *parameters: Real) -> Real:
            unit, *shapes = (lift(value, x) for value in self.forms.standardise(*parameters))
            value = lift(function(self.forms.support.w(x, unit), *shapes), x)
            if per_unit and self._positive:
                value = value - np.log(lift(unit, x))
            return value if log else np.exp(value)

        return at_time

    @np.errstate(all="ignore")
    def _pointwise(
        self,
        what: str,
        routes: Sequence[Route],
        x: Any,
        parameters: Sequence[Any],
        log: bool,
        per_unit: bool,
        ends: Sequence[Any],
    ) -> Any:
        """`routes` give logs. `ends` are those below the support, at each end, and above; None is a limit."""
        x, *values = _broadcast(np.asarray(x, dtype=float), *self.checked(*parameters))
        if np.isnan(x).any():
            raise InputError("x must be a number, not nan")
        from_low, from_high = self._gaps(x, values)
        result = np.where(from_high < 0, ends[3], np.full(x.shape, ends[0]))
        for at_end, value, side in ((from_low == 0, ends[1], -1), (from_high == 0, ends[2], 1)):
            if at_end.any():
                own = [parameter[at_end] for parameter in values]
                known = None if value is None else np.broadcast_to(value, x.shape)[at_end]
                result[at_end] = self._limit(what, routes, own, side, ends[3]) if known is None else known
        result = result if log else np.asarray(np.exp(result))
        inside = (from_low > 0) & (from_high > 0)
        own_routes = [(kind, self._of_time(function, log, per_unit)) for kind, function in routes]
        if inside.any():
            arguments = (argument[inside] for argument in (x, *values))
            result[inside] = cascade(f"{what} of {self.forms.name}", own_routes, *arguments)
        return result[()]

    def _limit(
        self, what: str, routes: Sequence[Route], parameters: Sequence[Array], side: int, above: float
    ) -> Array:
        """The log of a density or hazard at an end of the support, from its trend far beyond any double."""
        unit, *shapes = self._wide_standard(parameters)
        like = Wide.of(np.zeros(unit.shape))
        end = like + self.forms.support.interval(shapes)[side > 0]
        finite = np.isfinite(plain(end))
        far = 1e9 if self._positive else 1e14 * find_peak(self.forms, [plain(shape) for shape in shapes])[1]
        if self.forms.support.breaks and not self._positive:
            # A peak at a jump has no width, but a shape holds the spread.
            far = np.maximum(far, 1e14 * sum(abs(plain(shape)) for shape in shapes))

        def point(times: int) -> Real:
            if not finite.any():
                return like + side * far * times
            offset = where(finite, -side * np.exp(like - 1e9 * times), side * far * times)
            return beside(where(finite, end, 0.0), offset)

        # A hazard is infinite at a finite upper end, and a density is 0 at an infinite one.
        limit = np.where((side > 0) & (finite == (above > 0)), above, np.nan)
        if finite.any() and side < 0:
            routes = [(Wide, self.forms.log_pdf)] * 2
        for _, function in (routes[-2], routes[0]):
            near, further = (like + function(point(times), *shapes) for times in (1, 2))
            trend = plain(further - near)
            value = plain(further - np.log(unit) if self._positive else further)
            found = np.where((abs(trend) < 1e-12) | np.isinf(value), value, trend * np.inf)
            limit = np.where(np.isnan(limit), found, limit)
        if np.isnan(limit).any():
            raise NumericalError(
                f"{what} of {self.forms.name} could not be computed at the end of its support"
            )
        return limit


def _routes(closed: Function | None, by_quadrature: Callable[..., Real]) -> list[Route]:
    first: list[Route] = [(Bounded, closed)] if closed else []
    return [*first, (Bounded, by_quadrature), (Wide, by_quadrature)]


def _broadcast(*arrays: Array) -> Sequence[Array]:
    try:
        return np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise InputError(f"arrays of shapes {shapes} do not broadcast") from None
