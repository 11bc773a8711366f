"""Equal forms of a formula that cancel less. NumPy code does without them, for it has wider numbers."""

import sympy as sp

from derivations.algebra import special as sf
from derivations.algebra.symbols import w


class log_gamma_kernel(sf.Stable):
    """(a, u): the log density of the log of a gamma variable."""

    def definition(self) -> sp.Expr:
        a, u = self.args
        return a * u - sp.exp(u) - sp.loggamma(a)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        a, u = self.args
        return u - sp.polygamma(0, a) if argindex == 1 else a - sp.exp(u)


_IN_LIBRARIES = (
    *(sf.log_ndtr, sf.ndtri_exp, sf.normal_hazard, sf.normal_excess, sf.softplus, sf.expit, sf.logaddexp),
    *(sf.log1mexp, sf.odds, sf.log_cosh, sf.sev_log_cdf, sf.log_gamma_lower, sf.log_gamma_upper),
    *(sf.scaled_besselk, sf.expm1, sf.log1p, log_gamma_kernel),
)
_IN_PIECES = (sp.sign, sp.Heaviside, sp.Min, sp.Max)
_LEAST_LOG = -690


def in_known_functions(expression: sp.Basic) -> sp.Basic:
    """A stable function that the targets' libraries lack is replaced by its definition."""
    return (
        sf.unfolded(expression, keep=_IN_LIBRARIES)
        .replace(sp.beta, lambda a, b: sp.exp(sp.loggamma(a) + sp.loggamma(b) - sp.loggamma(a + b)))
        .replace(sp.zeta, lambda n: sp.zeta(n).evalf(17))
        .replace(lambda node: isinstance(node, _IN_PIECES), lambda node: node.rewrite(sp.Piecewise))
    )


def steadied(expression: sp.Expr) -> sp.Expr:
    """Of a formula in w."""
    return _past_underflow(_with_gamma_kernel(_without_cosh(expression)))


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
        return sp.Piecewise((first_term, u < _LEAST_LOG), (node, True))

    nodes = expression.atoms(sf.log_gamma_lower, sf.log_gamma_upper)
    return expression.xreplace({node: extended(node) for node in nodes if isinstance(node.args[1], sp.exp)})
