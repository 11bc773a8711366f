"""Functions that keep their digits in floating point. Emitted code has one of the same name for each."""

import mpmath
import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

__all__ = ["expm1", "log1p"]


class Stable(sp.Function):
    """A function with a `definition` in SymPy's own terms."""

    is_real = True

    def definition(self) -> sp.Expr:
        raise NotImplementedError

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        return unfolded(self).evalf(precision // 3 + 5) if self.is_number else None


def unfolded(expression: sp.Expr, keep: tuple[type, ...] = ()) -> sp.Expr:
    """`expression` in SymPy's own functions, and those in `keep`."""

    def folded(node: sp.Basic) -> bool:
        return isinstance(node, Stable) and not isinstance(node, keep)

    while expression.find(folded):
        expression = expression.replace(folded, lambda node: node.definition())
    for function, definition in ((expm1, lambda u: sp.exp(u) - 1), (log1p, lambda u: sp.log(1 + u))):
        expression = expression if function in keep else expression.replace(function, definition)
    return expression


def _normal_density(z: sp.Expr) -> sp.Expr:
    return sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)


class ndtr(Stable):
    """The standard normal cdf."""

    is_positive = True

    def definition(self) -> sp.Expr:
        return sp.erfc(-self.args[0] / sp.sqrt(2)) / 2

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return _normal_density(self.args[0])


class log_ndtr(Stable):
    is_negative = True

    def definition(self) -> sp.Expr:
        return sp.log(ndtr(self.args[0]))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return normal_hazard(-self.args[0])


class ndtri_exp(Stable):
    """The inverse of `log_ndtr`."""

    def definition(self) -> sp.Expr:
        return sp.sqrt(2) * sp.erfinv(2 * sp.exp(self.args[0]) - 1)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / normal_hazard(-self)


class normal_hazard(Stable):
    is_positive = True

    def definition(self) -> sp.Expr:
        return _normal_density(self.args[0]) / ndtr(-self.args[0])

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self * normal_excess(self.args[0])


class normal_excess(Stable):
    is_positive = True

    def definition(self) -> sp.Expr:
        return normal_hazard(self.args[0]) - self.args[0]

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return normal_hazard(self.args[0]) * self - 1


class softplus(Stable):
    is_positive = True

    def definition(self) -> sp.Expr:
        return sp.log(1 + sp.exp(self.args[0]))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return expit(self.args[0])


class expit(Stable):
    is_positive = True

    def definition(self) -> sp.Expr:
        return 1 / (1 + sp.exp(-self.args[0]))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self * expit(-self.args[0])


class logaddexp(Stable):
    def definition(self) -> sp.Expr:
        return sp.log(sp.exp(self.args[0]) + sp.exp(self.args[1]))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return expit(self.args[argindex - 1] - self.args[2 - argindex])


class log1mexp(Stable):
    is_negative = True

    def definition(self) -> sp.Expr:
        return sp.log(1 - sp.exp(self.args[0]))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return -odds(self.args[0])


class odds(Stable):
    is_positive = True

    def definition(self) -> sp.Expr:
        return 1 / (sp.exp(-self.args[0]) - 1)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self * (1 + self)


class log_cosh(Stable):
    def definition(self) -> sp.Expr:
        return sp.log(sp.cosh(self.args[0]))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.tanh(self.args[0])


class sev_log_cdf(Stable):
    """(u, k): derivative k of log(1 - exp(-exp(u))), the smallest extreme value log cdf."""

    def definition(self) -> sp.Expr:
        u = sp.Dummy(real=True)
        return sp.log(1 - sp.exp(-sp.exp(u))).diff(u, self.args[1]).subs(u, self.args[0])

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sev_log_cdf(self.args[0], self.args[1] + 1)

    def _eval_is_negative(self) -> bool | None:
        return True if self.args[1] == 0 else None


class _LogIncompleteGamma(Stable):
    """(a, z). The derivative in a has no closed form, and stays unevaluated."""

    is_negative = True
    direction = 0

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        if argindex == 1:
            return super().fdiff(argindex)
        a, z = self.args
        return self.direction * sp.exp((a - 1) * sp.log(z) - z - sp.loggamma(a) - self)


class log_gamma_lower(_LogIncompleteGamma):
    direction = 1

    def definition(self) -> sp.Expr:
        return sp.log(sp.lowergamma(*self.args) / sp.gamma(self.args[0]))


class log_gamma_upper(_LogIncompleteGamma):
    direction = -1

    def definition(self) -> sp.Expr:
        return sp.log(sp.uppergamma(*self.args) / sp.gamma(self.args[0]))


class log_gamma_tail(Stable):
    """(a, z, upper, k): derivative k in a of `log_gamma_upper`, or of `log_gamma_lower` if `upper` is 0."""

    def definition(self) -> sp.Expr:
        a, z, upper, k = self.args
        order = sp.Dummy(positive=True)
        tail = (log_gamma_upper if upper else log_gamma_lower)(order, z).definition()
        return tail.diff(order, k).subs(order, a)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        a, z, upper, k = self.args
        if argindex == 1:
            return log_gamma_tail(a, z, upper, k + 1)
        order = sp.Dummy(positive=True)
        tail = (log_gamma_upper if upper else log_gamma_lower)(order, z)
        slope = tail.fdiff(2).xreplace({tail: log_gamma_tail(order, z, upper, 0)})
        return slope.diff(order, k).xreplace({order: a})


class item(sp.Function):
    """(values, position): one of the several values that a function of emitted code returns."""

    is_real = True


class choose(Stable):
    """(test, a, b): a where the test is positive, and else b."""

    is_real = None  # type: ignore[assignment]  # A piece may be infinite.

    @classmethod
    def eval(cls, test: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        return a if a == b or test.is_extended_positive else b if test.is_extended_nonpositive else None

    def definition(self) -> sp.Expr:
        return sp.Piecewise((self.args[1], self.args[0] > 0), (self.args[2], True))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return choose(self.args[0], self.args[1].diff(symbol), self.args[2].diff(symbol))

    def _eval_is_commutative(self) -> bool:
        return True


class Remainder(Stable):
    """(t, v, n, k): derivative k in t of what a function of t v leaves after n Taylor terms, over t**n."""

    @staticmethod
    def whole(u: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    @staticmethod
    def coefficient(power: int) -> sp.Expr:
        raise NotImplementedError

    @classmethod
    def eval(cls, t: sp.Expr, v: sp.Expr, n: sp.Integer, k: sp.Integer) -> sp.Expr | None:
        return cls.coefficient(n + k) * sp.factorial(k) * v ** (n + k) if 0 in (t, v) else None

    def definition(self) -> sp.Expr:
        t, v, n, k = self.args
        own = sp.Dummy(real=True)
        terms = sp.Add(*(self.coefficient(power) * (own * v) ** power for power in range(n)))
        return ((self.whole(own * v) - terms) / own**n).diff(own, k).subs(own, t)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        t, v, n, k = self.args
        return self.func(t, v, n, k + 1) if argindex == 1 else self.slope()

    def slope(self) -> sp.Expr:
        """The derivative in v."""
        raise NotImplementedError


class exp_remainder(Remainder):
    whole = staticmethod(sp.exp)

    @staticmethod
    def coefficient(power: int) -> sp.Expr:
        return 1 / sp.factorial(power)

    def slope(self) -> sp.Expr:
        t, v, n, k = self.args
        return v**k * sp.exp(t * v) if n == 1 else exp_remainder(t, v, n - 1, k)


class log_remainder(Remainder):
    @staticmethod
    def whole(u: sp.Expr) -> sp.Expr:
        return sp.log(1 + u)

    @staticmethod
    def coefficient(power: int) -> sp.Expr:
        return sp.Rational((-1) ** (power + 1), power) if power else sp.S.Zero

    def slope(self) -> sp.Expr:
        t, v, n, k = self.args
        return (-v) ** (n - 1 + k) * sp.factorial(k) / (1 + t * v) ** (k + 1)


class stirling_remainder(Stable):
    """(u, k): derivative k of loggamma(1 / u) less Stirling's approximation."""

    @classmethod
    def eval(cls, u: sp.Expr, k: sp.Integer) -> sp.Expr | None:
        return None if u != 0 else sp.bernoulli(k + 1) * sp.factorial(k - 1) / (k + 1) if k else sp.S.Zero

    def definition(self) -> sp.Expr:
        u = sp.Dummy(positive=True)
        whole = sp.loggamma(1 / u) + (1 / u - sp.S.Half) * sp.log(u) + 1 / u - sp.log(2 * sp.pi) / 2
        return whole.diff(u, self.args[1]).subs(u, self.args[0])

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return stirling_remainder(self.args[0], self.args[1] + 1)


class _LogBessel(Stable):
    """(nu, u, j, k): derivative j in nu and k in u of the log of a scaled Bessel function of z = exp(u)."""

    function: type[sp.Function]
    scaling: int

    def definition(self) -> sp.Expr:
        nu, u, j, k = self.args
        order, z = sp.Dummy("nu", real=True), sp.Dummy("u", real=True)
        value = (sp.log(self.function(order, sp.exp(z))) + self.scaling * sp.exp(z)).diff(z, k).subs(z, u)
        return sp.Subs(sp.Derivative(value, (order, j)), order, nu) if j else value.subs(order, nu)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        nu, u, j, k = self.args
        return self.func(nu, u, j + (argindex == 1), k + (argindex == 2))


class log_besseli(_LogBessel):
    """Of exp(-z) I(nu, z)."""

    function, scaling = sp.besseli, -1


class log_besselk(_LogBessel):
    """Of exp(z) K(nu, z)."""

    function, scaling = sp.besselk, 1


class scaled_besselk(Stable):
    """(nu, z, k): exp(z) times derivative k in nu of the Bessel function K(nu, z)."""

    @classmethod
    def eval(cls, nu: sp.Expr, z: sp.Expr, k: sp.Integer) -> sp.Expr | None:
        if nu == 0 and k % 2:
            return sp.S.Zero
        if nu.is_number and nu < 0:
            return (-1) ** k * cls(-nu, z, k)
        if k == 0 and nu.is_Rational and nu.q == 2 and nu < 12:
            n = int(nu)
            terms = (sp.binomial(n, j) * sp.rf(n + 1, j) / (2 * z) ** j for j in range(n + 1))
            return sp.sqrt(sp.pi / (2 * z)) * sp.Add(*terms)
        return None

    def definition(self) -> sp.Expr:
        nu, z, k = self.args
        order = sp.Dummy("nu", real=True)
        bessel = (
            sp.Subs(sp.Derivative(sp.besselk(order, z), (order, k)), order, nu) if k else sp.besselk(nu, z)
        )
        return sp.exp(z) * bessel

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        nu, z, k = self.args
        if argindex == 1:
            return scaled_besselk(nu, z, k + 1)
        return self - (scaled_besselk(nu - 1, z, k) + scaled_besselk(nu + 1, z, k)) / 2

    def _eval_is_positive(self) -> bool | None:
        return True if self.args[2] % 2 == 0 else None

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        if not self.is_number:
            return None
        with mpmath.workprec(precision + 20):
            nu, z = (argument._to_mpmath(precision + 20) for argument in self.args[:2])
            value = mpmath.exp(z) * mpmath.diff(lambda order: mpmath.besselk(order, z), nu, int(self.args[2]))
        return sp.Expr._from_mpmath(value, precision)
