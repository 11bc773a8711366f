"""The routines that exported JAX may need. A file gets those that it uses; routines.c and routines.R have
the same ones. They are differentiated only forwards, so a branch that is not taken may be NaN."""

import math
from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any

import jax
import jax.numpy as jnp

Real = Any

PI = 3.14159265358979323846

EULER_GAMMA = 0.57721566490153286061


def differentiated_forwards(function: Callable[..., Real]) -> Callable[..., Real]:
    """Reverse mode would multiply the NaN of an unused branch by 0. Forward mode drops it.

    The derivative is 0 where the value is infinite, and NaN where that is NaN.
    """

    def in_argument(index: int) -> Callable[..., Real]:
        def derivative(*arguments: Real) -> Real:
            def along(moved: Real) -> Real:
                return function(*arguments[:index], moved, *arguments[index + 1 :])

            value, slope = jax.jvp(along, [arguments[index]], [jnp.ones_like(arguments[index])])
            return jnp.where(jnp.isfinite(value), slope, jnp.where(jnp.isnan(value), jnp.nan, 0.0))

        return differentiated_forwards(derivative)

    def rule(arguments: list[Real], tangents: list[Real]) -> tuple[Real, Real]:
        value = whole(*arguments)
        return value, sum(
            in_argument(index)(*arguments) * jnp.expand_dims(tangent, tuple(range(tangent.ndim, value.ndim)))
            for index, tangent in enumerate(tangents)
            if not isinstance(tangent, jax.custom_derivatives.SymbolicZero)
        )

    whole = jax.custom_jvp(lambda *arguments: function(*arguments))
    whole.defjvp(rule, symbolic_zeros=True)
    return whole


def elementwise(function: Callable[..., Real]) -> Callable[..., Real]:
    """A public function: compiled, and of arguments that are broadcast as doubles."""
    whole = differentiated_forwards(function)
    compiled = jax.jit(lambda *arguments: whole(*jnp.broadcast_arrays(*arguments)))

    @wraps(function)
    def public(*arguments: Real, **named: Real) -> Real:
        if jnp.result_type(float) != jnp.float64:
            raise RuntimeError(f"{function.__name__} needs double precision: leave jax_enable_x64 on")
        given = signature(function).bind(*arguments, **named).args
        return compiled(*(jnp.asarray(argument, dtype=float) for argument in given))

    return public


def nan_unless(valid: Real, result: Real) -> Real:
    """A list of entries, or of rows, becomes the last axes."""
    if not isinstance(result, list):
        return jnp.where(valid, result, jnp.nan)
    return jnp.stack([nan_unless(valid, item) for item in result], axis=jnp.ndim(valid))


def otherwise(value: Real, f: Callable[..., Real], given: list[Real]) -> Real:
    """The value, or f of the given arguments where it is NaN."""
    value, *given = jnp.broadcast_arrays(value, *given)
    needed = jnp.isnan(value) & jnp.isfinite(given[0])
    return jax.lax.cond(needed.any(), lambda: jnp.where(needed, f(*given), value), lambda: value)


def accurate(value: Real, error: Real, size: Real) -> Real:
    """The value, if its error, which is in units of rounding, is within 1e-9 of size."""
    return jnp.where(error <= 9e6 * size, value, jnp.nan)


def in_range(size: Real) -> Real:
    """0, or NaN for a size that has overflowed or underflowed."""
    return jnp.where((size > 1e-305) & (size < jnp.inf), 0.0, jnp.nan)


def larger(a: Real, b: Real) -> Real:
    return jnp.fmax(a, b)


def smaller(a: Real, b: Real) -> Real:
    return jnp.fmin(a, b)


def log_ratio(x: Real, unit: Real, log_unit: Real) -> Real:
    """log(x/unit), to full relative accuracy near 0 and where the ratio or the unit is out of range."""
    ratio = x / unit
    near = jnp.where(abs(ratio - 1) < 0.5, jnp.log1p((x - unit) / unit), jnp.log(ratio))
    apart = jnp.log(x) - log_unit
    # The derivative of the ratio leaves the range sooner than the ratio does.
    exact = jax.lax.stop_gradient(near) + (apart - jax.lax.stop_gradient(apart))
    return jnp.where((ratio > 1e-300) & (ratio < 1e300) & (unit > 1e-300), exact, apart)


def times_exp(w: Real, unit: Real, log_unit: Real) -> Real:
    """The inverse of log_ratio."""
    usual = (abs(w) < 700) & (unit > 1e-300) & (unit < 1e300)
    return jnp.where(usual, unit * jnp.exp(w), jnp.where(w == -jnp.inf, 0.0, jnp.exp(w + log_unit)))


def expit(u: Real) -> Real:
    return jnp.where(u > 0, 1 / (1 + jnp.exp(-u)), jnp.exp(u) / (1 + jnp.exp(u)))


def softplus(u: Real) -> Real:
    """log(1 + exp(u))"""
    return jnp.where(u > 0, u + jnp.log1p(jnp.exp(-u)), jnp.log1p(jnp.exp(u)))


def logaddexp(a: Real, b: Real) -> Real:
    """log(exp(a) + exp(b))"""
    high, low = jnp.where(a > b, a, b), jnp.where(a > b, b, a)
    return jnp.where(low == -jnp.inf, high, high + jnp.log1p(jnp.exp(low - high)))


def log1mexp(u: Real) -> Real:
    """log(1 - exp(u)), by the two branches of Maechler (2012)."""
    return jnp.where(u > -0.7, jnp.log(-jnp.expm1(u)), jnp.log1p(-jnp.exp(u)))


def odds(u: Real) -> Real:
    """p/(1 - p) at p = exp(u)"""
    return -jnp.exp(u) / jnp.expm1(u)


def log_cosh(u: Real) -> Real:
    far = abs(u) + jnp.log(0.5 + 0.5 * jnp.exp(-2 * abs(u)))
    return jnp.where(abs(u) < 1, jnp.log1p(2 * jnp.sinh(u / 2) ** 2), far)


def sev_log_cdf(u: Real, order: int) -> Real:
    """Derivative 0, 1 or 2 of log(1 - exp(-exp(u))), the smallest extreme value log cdf."""
    z = jnp.exp(jnp.clip(u, -700, 6.7))
    if order == 0:
        return jnp.where(z < 1e-3, u - z / 2 + z**2 / 24 - z**4 / 2880, log1mexp(-z))
    slope = z * odds(-z)
    return slope * (1 if order == 1 else jnp.where(z < 1e-3, -z * (0.5 + z / 12 - z**3 / 720), 1 - z - slope))


def normal_excess(z: Real) -> Real:
    """The standard normal hazard less z. Beyond 12 it is Laplace's continued fraction."""
    fraction = z
    for term in range(14, 1, -1):
        fraction = z + term / fraction
    near = (2 / PI) ** 0.5 * jnp.exp(-z * z / 2 - jnp.log(jax.lax.erfc(z * 0.5**0.5)))
    return jnp.where(z > 12, 1 / fraction, near - z)


def normal_hazard(z: Real) -> Real:
    """The standard normal density over its survival function."""
    near = (2 / PI) ** 0.5 * jnp.exp(-z * z / 2) / jax.lax.erfc(z * 0.5**0.5)
    return jnp.where(z > 12, z + normal_excess(z), near)


def log_ndtr(z: Real) -> Real:
    """The log of the standard normal cdf. JAX's own loses digits in both tails."""
    tail, r = jax.lax.erfc(abs(z) * 0.5**0.5) / 2, (1 / z) ** 2
    series = r * (-1 + r * (3 + r * (-15 + r * (105 + r * (-945 + r * (10395 - r * 135135))))))
    far = -z * z / 2 - jnp.log(-z * (2 * PI) ** 0.5) + jnp.log1p(series)
    # JAX takes the derivative of abs at 0 from the right.
    return jnp.where(z >= 0, jnp.where(z > 40, 0.0, jnp.log1p(-tail)), jnp.where(z < -25, far, jnp.log(tail)))


def ndtri_exp(u: Real) -> Real:
    """The inverse of log_ndtr. That is concave, so Newton's method converges from below."""
    upper = u > -jnp.log(2.0)
    tail = jnp.where(upper, log1mexp(u), u)

    def improved(_: int, z: Real) -> Real:
        return jnp.where(tail > -1e300, z - (log_ndtr(z) - tail) / normal_hazard(-z), z)

    z = jax.lax.fori_loop(0, 7, improved, -(2**0.5) * jnp.sqrt(-tail))
    return jnp.where(upper, -z, z)


def loggamma(z: Real) -> Real:
    return jnp.where(z > 0, jax.lax.lgamma(1.0 * z), jnp.nan)


def positive_gamma(z: Real) -> Real:
    """NaN unless z > 0, for the moment that it stands for is then infinite."""
    return jnp.exp(loggamma(z))


def polygamma(order: int, z: Real) -> Real:
    value = jax.lax.polygamma(jnp.full_like(1.0 * z, order), 1.0 * z) if order else jax.lax.digamma(1.0 * z)
    return jnp.where(z > 0, value, jnp.nan)


def log_gamma_kernel(a: Real, u: Real) -> Real:
    """a*u - exp(u) - loggamma(a). For large a those terms cancel, so it is expanded about u = log(a)."""
    d, r = u - jnp.log(a), 1 / a**2
    stirling = (
        1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r * (1 / 1188 - r * 691 / 360360))))
    ) / a
    expanded = a * (d - jnp.expm1(d)) + jnp.log(a / (2 * PI)) / 2 - stirling
    return jnp.where(a < 15, a * u - jnp.exp(u) - loggamma(a), expanded)


def incomplete_gamma(a: Real, z: Real, side: int) -> Real:
    """The log of the regularised incomplete gamma function above z (side 1) or below it (side -1).

    Up to z = 1 it is the power series. Beyond, the tail that lies away from the mode is integrated by the
    trapezoid rule in s, where log(t/z) = exp(s - exp(-s)) widths. That costs the same for any a.
    """
    a, z = jnp.broadcast_arrays(1.0 * a, 1.0 * z)
    direct = jnp.where((z > 1) & (z > a), 1.0, -1.0)
    series = 0.0
    for n in range(20, 0, -1):
        series = -z / n * (1 / (a + n) + series)
    small_a = a * (-EULER_GAMMA + a * (PI**2 / 12 - a * (0.4006856343865314 - a * PI**4 / 360)))
    near = a * jnp.log(z) - jnp.where(a < 1e-3, small_a, loggamma(a + 1)) + jnp.log1p(a * series)

    s = jnp.expand_dims(jnp.arange(-44, 53) / 12, tuple(range(1, z.ndim + 1)))
    t = jax.lax.stop_gradient(direct / (abs(z - a) + jnp.sqrt(z))) * jnp.exp(s - jnp.exp(-s))
    terms = jnp.exp((a - z) * t - z * (jnp.expm1(t) - t)) * abs(t) * (1 + jnp.exp(-s)) / 12
    tail = jnp.where(z <= 1, near, log_gamma_kernel(a, jnp.log(z)) + jnp.log(terms.sum(axis=0)))
    tail = jnp.where((a > 0) & (z > 1e-300), jnp.where(z == jnp.inf, -jnp.inf, tail), jnp.nan)
    return jnp.where(direct == side, tail, log1mexp(tail))


def log_gamma_lower(a: Real, z: Real) -> Real:
    return incomplete_gamma(a, z, -1)


def log_gamma_upper(a: Real, z: Real) -> Real:
    return incomplete_gamma(a, z, 1)


def scaled_besselk(nu: Real, z: Real, order: int) -> Real:
    """exp(z) times derivative `order` in nu of the Bessel function K(nu, z).

    The trapezoid rule on the integral of exp(-z cosh(t)) cosh(nu t); NaN where its 200 steps are too long.
    """
    nu, z = jnp.broadcast_arrays(1.0 * nu, 1.0 * z)
    size = jnp.hypot(nu, z)
    step = jax.lax.stop_gradient(jnp.arcsinh(abs(nu) / z) + 2 * jnp.arcsinh(jnp.sqrt(30 / size))) / 200
    t = jnp.expand_dims(jnp.arange(1.0, 201), tuple(range(1, z.ndim + 1))) * step
    rising = jnp.exp(abs(nu) * t - 2 * z * jnp.sinh(t / 2) ** 2) * t**order / 2
    falling = jnp.expm1(-2 * abs(nu) * t)
    total = (rising * (jnp.where(nu < 0, falling, -falling) if order % 2 else 2 + falling)).sum(axis=0)
    fine = (z > 0) & (step * jnp.maximum(5, 2 * jnp.sqrt(size)) <= 1)
    return jnp.where(fine, (total + (order == 0) / 2) * step, jnp.nan)


def log_bessel(kind: int, nu: Real, u: Real, order: int) -> Real:
    """Derivative 0, 1 or 2 in nu of log(exp(z) K(nu, z)) (kind 1) or log(exp(-z) I(nu, z)) (kind -1).

    z is exp(u). Both are sums of positive terms, K by the trapezoid rule and I by its power series, so the
    derivatives are cumulants. For large z it is Hankel's series.
    """
    nu, u = jnp.broadcast_arrays(1.0 * nu, 1.0 * u)
    z, v, size = jnp.exp(u), u - jnp.log(2.0), abs(nu) + 1e-300
    height, nodes = jnp.hypot(size, z), jnp.expand_dims(jnp.arange(400.0), tuple(range(1, u.ndim + 1)))
    if kind > 0:
        centre, ahead = jnp.log(size + height) - u, 2 * jnp.arcsinh(jnp.sqrt(25 / height))
        span = jax.lax.stop_gradient(2 * ahead + jnp.minimum(50 / size, 2 * centre))
        slopes = jnp.where(nu < 0, -1, 1) * (jax.lax.stop_gradient(centre + ahead) - nodes * span / 400)
        logs = nu * slopes - 2 * jnp.exp(u + 2 * jnp.log(abs(jnp.sinh(slopes / 2)))) + jnp.log(span / 800)
        fine = span * jnp.maximum(4, 2 * jnp.sqrt(height)) < 400
    else:
        stride = jnp.maximum(1, jnp.floor(jnp.sqrt(z) / 32))
        m = jnp.maximum(0, jnp.floor((height - nu) / 2 - 200 * stride)) + nodes * stride
        logs = log_gamma_kernel(m + 1, v) + log_gamma_kernel(m + nu + 1, v) - 2 * v + jnp.log(stride)
        slopes, fine = v - polygamma(0, m + nu + 1), nu > -1
    value = jax.nn.logsumexp(logs, axis=0)
    shares = jax.nn.softmax(logs, axis=0)
    if order > 0:
        value = (shares * slopes).sum(axis=0)
    if order > 1:
        value = (shares * ((slopes - value) ** 2 - (0 if kind > 0 else polygamma(1, m + nu + 1)))).sum(axis=0)
    far = [(kind * (jnp.log(PI) + (nu**2 - 0.25) / z) - jnp.log(2.0) - u) / 2, kind * nu / z, kind / z][order]
    return jnp.where(z > 1e7 * (1 + nu**2), far, jnp.where(fine, value, jnp.nan))


def taylor_remainder(kind: int, t: Real, v: Real, n: int, k: int) -> Real:
    """Derivative k in t of (f(t v) less n terms of its series)/t^n; f is exp (kind 1) or log1p (kind -1).

    It is a series near t v = 0, and else comes from f by Leibniz's rule, one power of t at a time.
    """

    def coefficient(power: int) -> float:
        return 1 / math.factorial(power) if kind > 0 else -((-1) ** power) / power

    u = 1.0 * t * v
    terms = jnp.array([coefficient(n + k + j) * math.perm(j + k, k) for j in range(70, -1, -1)])
    row = [jnp.expm1(u) if kind > 0 else jnp.log1p(u)]
    row += [v**j * jnp.exp(u) if kind > 0 else -math.gamma(j) * (-v / (1 + u)) ** j for j in range(1, k + 1)]
    for power in range(n):
        row[0] -= v**power * coefficient(power) if power else 0
        for j in range(k + 1):
            row[j] = (row[j] - j * row[j - 1] if j else row[j]) / t
    return jnp.where(abs(u) < 0.5, v ** (n + k) * jnp.polyval(terms, u, unroll=1), row[k])


def far_rate(first: Real, second: Real, third: Real) -> Real:
    """The density over its outer tail, from the first three derivatives of the log density.

    It is positive for an upper tail, and NaN where Laplace's series is too short.
    """
    bend, skew = second / first / first, third / first / first / first
    correction = jnp.where(abs(bend) < 1e-17, 1.0, 1 + bend + 3 * bend**2 - skew)
    return jnp.where((abs(bend) < 2e-4) & (abs(skew) < 1e-7), -first / correction, jnp.nan)


def tail_rate(f: Callable[..., Real], given: list[Real], w: Real, low: Real, high: Real) -> Real:
    """The density exp(f) at w over its tail on the side where it falls sooner: positive for the upper side.

    A double exponential rule, which is NaN unless it agrees with the rule of twice the step.
    """
    w, low, high, *given = jnp.broadcast_arrays(w, low, high, *given)
    leading, top = tuple(range(1, w.ndim + 1)), f(w, *given)
    sides, rooms = jnp.expand_dims(jnp.array([1.0, -1.0]), leading), jnp.stack([high - w, w - low])

    def halved(count: Real, log_distance: Real) -> Real:
        distance = jnp.exp(log_distance)
        still_high = (distance < rooms) & (f(w + sides * distance, *given) > top - 1)
        return log_distance + jnp.where(still_high, 350.0, -350.0) * 0.5**count

    up, down = jnp.exp(jax.lax.fori_loop(0, 11, halved, jnp.zeros(rooms.shape)))
    side, room = jnp.where(up <= down, 1.0, -1.0), jnp.where(up <= down, *rooms)
    s = jnp.expand_dims(jnp.arange(-180, 561) / 48, leading)
    free = jnp.minimum(up, down) * jnp.exp(s - jnp.exp(-s) + jnp.exp(s - 6))
    used = jnp.where(room < jnp.inf, free / room, 0.0)
    # A finite end is approached exponentially, and measured from itself to keep the distance's digits.
    from_w = w + side * jnp.where(room < jnp.inf, -room * jnp.expm1(-used), free)
    points = jnp.where(used > 1, jnp.where(side > 0, high, low) - side * room * jnp.exp(-used), from_w)
    terms = jnp.exp(f(points, *given) - top - used) * free * (1 + jnp.exp(-s) + jnp.exp(s - 6)) / 48
    # Where f fails, the terms must have died out.
    failed = ~jnp.isfinite(terms)
    terms = jnp.where(failed | (terms == 0), 0.0, terms)
    cut = jnp.where(failed[1:], terms[:-1], 0.0).sum(axis=0) + terms[-1]
    total = terms.sum(axis=0)
    error = abs(total - 2 * terms[::2].sum(axis=0)) + 1e3 * cut
    return jnp.where((abs(top) < 1e6) & (error < total * (1e-10 + 1e-14 * abs(top))), side / total, jnp.nan)


def falling_root(f: Callable[..., Real], given: list[Real], low: Real, high: Real, tolerance: Real) -> Real:
    """Where f falls through zero between low and high, or NaN. It is differentiated implicitly.

    It steps outwards until the root is bracketed, and then mixes inverse quadratic interpolation with
    bisection (Chandrupatla 1997). A NaN from f is taken as a step too far.
    """
    low, high, *given = jnp.broadcast_arrays(jnp.asarray(low, float), jnp.asarray(high, float), *given)

    def solve(equation: Callable[[Real], Real], start: Real) -> Real:
        def step(state: tuple[Real, ...]) -> tuple[Real, ...]:
            count, root, point, a, b, fa, fb = state
            value = equation(point)
            too_far = jnp.isnan(fa) | (~jnp.isfinite(fa) & (jnp.isfinite(fb) | (a > b)))
            replaces_a = jnp.where(jnp.isnan(value), too_far, (value > 0) == (a < b))
            c, b, a = jnp.where(replaces_a, a, b), jnp.where(replaces_a, b, a), point
            fc, fb, fa = jnp.where(replaces_a, fa, fb), jnp.where(replaces_a, fb, fa), value
            least = (2.3e-16 * jnp.maximum(abs(a), abs(b)) + 1e-300) / abs(b - a)
            hit, narrow = abs(value) <= tolerance, least > 0.5
            root = jnp.where(
                narrow & ~jnp.isnan(fa) & ~jnp.isnan(fb), jnp.where(abs(fa) < abs(fb), a, b), root
            )
            root = jnp.where(hit & ~jnp.isnan(a), a, root)
            xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
            share = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
            share = jnp.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), share, 0.5)
            stride = jnp.where(abs(a) < 50, 1 + abs(a), jnp.where(jnp.isnan(value), jnp.nan, a**2))
            inside = a + jnp.clip(share, least, 1 - least) * (b - a)
            point = jnp.where(jnp.isinf(b), a + jnp.sign(b) * stride, inside)
            return count + 1, root, jnp.where(hit | narrow | jnp.isinf(point), jnp.nan, point), a, b, fa, fb

        def going(state: tuple[Real, ...]) -> Real:
            return (state[0] < 1200) & ~jnp.isnan(state[2]).all()

        infinite = jnp.full(start.shape, jnp.inf, float)
        return jax.lax.while_loop(
            going, step, (0, infinite * jnp.nan, start, low, high, infinite, -infinite)
        )[1]

    middle = jnp.where(high == jnp.inf, low + 1, jnp.where(low == -jnp.inf, high - 1, (low + high) / 2))
    start = jnp.where((low < 0) & (high > 0), 0.0, middle)
    return jax.lax.custom_root(
        lambda point: f(point, *given), start, solve, lambda linear, y: y / linear(jnp.ones_like(y))
    )
