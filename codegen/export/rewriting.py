"""Equal forms of a formula that cancel less. NumPy code does without them, for it has wider numbers."""

from functools import partial

import sympy as sp

from derivations.algebra import special as sf
from derivations.algebra.pieces import as_choices, by_pieces
from derivations.algebra.symbols import w


class log_gamma_kernel(sf.Stable):
    """(a, u): the log density of the log of a gamma variable."""

    def definition(self) -> sp.Expr:
        a, u = self.args
        return a * u - sp.exp(u) - sp.loggamma(a)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        a, u = self.args
        return u - sp.polygamma(0, a) if argindex == 1 else a - sp.exp(u)


class log_bessel(sp.Function):
    """(kind, nu, u, j): `log_besselk` (kind 1) or `log_besseli` (kind -1), with no derivative in u."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        kind, nu, u, j = self.args
        if argindex == 2:
            return log_bessel(kind, nu, u, j + 1)
        order = sp.Dummy()
        log_ratio = log_bessel(kind, order + 1, u, 0) - log_bessel(kind, order, u, 0)
        return (order - kind * sp.exp(u) * sf.expm1(log_ratio)).diff(order, j).xreplace({order: nu})


class taylor_remainder(sp.Function):
    """(kind, t, v, n, k): `exp_remainder` (kind 1) or `log_remainder` (kind -1)."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        kind, *arguments = self.args
        original = (sf.exp_remainder if kind > 0 else sf.log_remainder)(*arguments, evaluate=False)
        return in_known_functions(original.fdiff(argindex - 1))


_IN_LIBRARIES = (
    *(sf.log_ndtr, sf.ndtri_exp, sf.normal_hazard, sf.normal_excess, sf.softplus, sf.expit, sf.logaddexp),
    *(sf.log1mexp, sf.odds, sf.log_cosh, sf.sev_log_cdf, sf.log_gamma_lower, sf.log_gamma_upper),
    *(sf.scaled_besselk, sf.expm1, sf.log1p, sf.choose, log_gamma_kernel),
)
_LEAST_LOG = -690
_STIRLING_BELOW, _STIRLING_TERMS = sp.Rational(1, 16), 7
_HANKEL_TERMS = 12


def in_known_functions(expression: sp.Basic) -> sp.Basic:
    """A stable function that the targets' libraries lack is replaced by its definition."""
    rules = {
        sf.exp_remainder: partial(taylor_remainder, 1),
        sf.log_remainder: partial(taylor_remainder, -1),
        sf.log_besselk: partial(_bessel, 1),
        sf.log_besseli: partial(_bessel, -1),
        sf.stirling_remainder: _stirling,
        sp.beta: lambda a, b: sp.exp(sp.loggamma(a) + sp.loggamma(b) - sp.loggamma(a + b)),
        sp.zeta: lambda n: sp.zeta(n).evalf(17),
        sp.Max: lambda *values: as_choices(sp.Max(*values), w),
        sp.Min: lambda *values: as_choices(sp.Min(*values), w),
    }
    for function, rule in rules.items():
        if expression.has(function):
            expression = expression.replace(function, rule)
    return sf.unfolded(expression, keep=_IN_LIBRARIES)


def _bessel(kind: int, nu: sp.Expr, u: sp.Expr, j: sp.Integer, k: sp.Integer) -> sp.Expr:
    own = sp.Dummy()
    direct = log_bessel(kind, nu, own, j).diff(own, k).xreplace({own: u})
    if j > 0 or k == 0 or not nu.is_Rational:
        return direct
    # For a large argument the derivatives cancel, and come from the log of Hankel's series instead.
    terms, logs = [sp.S.One], [sp.S.Zero]
    for n in range(1, _HANKEL_TERMS + 1):
        terms.append(kind * terms[-1] * (4 * nu**2 - (2 * n - 1) ** 2) / (8 * n))
        logs.append(terms[n] - sp.Add(*(m * logs[m] * terms[n - m] for m in range(n))) / n)
    series = sp.S.Zero
    for n in range(_HANKEL_TERMS, 0, -1):
        series = (series + sp.Float((-n) ** k * logs[n], 17)) * sp.exp(-u)
    return sf.choose(u - sp.log(50 + 4 * nu**2), series - sp.S.Half * int(k == 1), direct)


def _stirling(u: sp.Expr, k: sp.Integer) -> sp.Expr:
    own, powers = sp.Dummy(), range(1, 2 * _STIRLING_TERMS, 2)
    series = sp.Add(*(sp.bernoulli(power + 1) / (power * (power + 1)) * own**power for power in powers))
    direct = sf.stirling_remainder(u, k).definition()
    return sf.choose(u - _STIRLING_BELOW, direct, series.diff(own, k).xreplace({own: u}))


def steadied(expression: sp.Expr) -> sp.Expr:
    """Of a formula in w."""

    def of_piece(piece: sp.Expr) -> sp.Expr:
        return _without_cosh(piece).replace(lambda node: node.is_Add, _with_gamma_kernel)

    return _past_underflow(by_pieces(of_piece, expression))


def _without_cosh(expression: sp.Expr) -> sp.Expr:
    """sinh(u) and cosh(u) cancel in one tail, where their sum or difference is an exponential."""
    shared = {node.args[0] for node in expression.atoms(sp.cosh)}
    for u in sorted(shared & {node.args[0] for node in expression.atoms(sp.sinh)}, key=str):
        forms = (expression.xreplace({sp.cosh(u): sp.exp(sign * u) - sign * sp.sinh(u)}) for sign in (1, -1))
        expression = min(expression, *map(sp.expand, forms), key=sp.count_ops)
    return expression


def _with_gamma_kernel(expression: sp.Expr) -> sp.Expr:
    """Gathers a*u - exp(u) - loggamma(a), whose terms cancel for a large shape."""
    negated = [-term for term in sp.Add.make_args(expression)]
    orders = [term.args[0] for term in negated if isinstance(term, sp.loggamma)]
    powers = [term.args[0] for term in negated if isinstance(term, sp.exp) and term.has(w)]
    if len(orders) != 1 or len(powers) != 1:
        return expression
    kernel = log_gamma_kernel(orders[0], powers[0])
    terms = sp.Add.make_args(expression - kernel.definition())
    return kernel + sp.Add(*(term if term.atoms(sp.Function) else sp.expand(term) for term in terms))


def _past_underflow(expression: sp.Expr) -> sp.Expr:
    """With a small order, an incomplete gamma function is far from 0 where its argument has underflowed."""

    def extended(node: sp.Expr) -> sp.Expr:
        a, u = node.args[0], node.args[1].args[0]
        lower = a * u - sp.loggamma(a + 1)
        first_term = lower if isinstance(node, sf.log_gamma_lower) else sf.log1mexp(lower)
        return sf.choose(_LEAST_LOG - u, first_term, node)

    nodes = expression.atoms(sf.log_gamma_lower, sf.log_gamma_upper)
    return expression.xreplace({node: extended(node) for node in nodes if isinstance(node.args[1], sp.exp)})
