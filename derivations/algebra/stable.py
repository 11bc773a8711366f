"""General rules that turn correct algebra into correct floating point."""

from functools import reduce

import sympy as sp

from derivations.algebra import special as sf
from derivations.algebra.symbols import Ranged, w

_ODD = (sf.expm1, sp.sinh, sp.tanh, sp.asinh, sp.atan)
_BESSEL = sp.besseli | sp.besselk


def sign_of(expression: sp.Expr) -> int:
    """1 or -1 where the sign is the same for all arguments, else 0."""
    if expression.is_Mul:
        return reduce(lambda sign, factor: sign * sign_of(factor), expression.args, 1)
    if expression.is_Add:
        signs = {sign_of(term) for term in expression.args}
        return signs.pop() if len(signs) == 1 and 0 not in signs else _sign_by_ranges(expression)
    if isinstance(expression, _ODD):
        return sign_of(expression.args[0])
    if isinstance(expression, sp.exp | sp.cosh | sp.gamma | sp.uppergamma | sp.lowergamma | _BESSEL | sp.Abs):
        return 1
    if expression.is_Pow and expression.exp.is_Integer:
        return sign_of(expression.base) ** abs(int(expression.exp))
    if expression.is_Pow and sign_of(expression.base) > 0:
        return 1
    return 1 if expression.is_extended_positive else -1 if expression.is_negative else 0


def _sign_by_ranges(expression: sp.Add) -> int:
    """With each ranged symbol written through a positive one, a sum may become one of like signs."""
    ranged = expression.atoms(Ranged)
    if not ranged or expression.has(w):
        return 0
    written = {}
    for symbol in ranged:
        (low, high), size = symbol.ends, sp.Dummy(positive=True)
        if low.is_finite and high.is_finite:
            written[symbol] = (low + high * size) / (1 + size)
        else:
            written[symbol] = (
                low + size if low.is_finite else high - size if high.is_finite else sp.Dummy(real=True)
            )
    top, bottom = sp.together(expression.xreplace(written)).as_numer_denom()
    return sign_of(sp.expand_mul(top)) * sign_of(sp.expand_mul(bottom))


def factored(expression: sp.Expr) -> sp.Expr:
    """Common factors taken out, without the unevaluated products that `factor_terms` can leave."""
    result = sp.factor_terms(expression)
    return result.replace(lambda node: node.is_Mul and sp.S.One in node.args, lambda node: sp.Mul(*node.args))


def linear_terms(expression: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """`expression` as {function of w: its coefficient}; no product of two such functions is expanded."""
    terms: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(expression):
        coefficient, function = term.as_independent(w, as_Add=False)
        for inner, factor in (linear_terms(function) if function.is_Add else {function: 1}).items():
            terms[inner] = terms.get(inner, 0) + coefficient * factor
    tidied = {function: _tidied(coefficient) for function, coefficient in terms.items()}
    return {function: coefficient for function, coefficient in tidied.items() if coefficient != 0}


def _tidied(coefficient: sp.Expr) -> sp.Expr:
    # Multiplied out, (1 - a) (1 - b) would cancel near the ends of the ranges.
    if coefficient.has(Ranged) and coefficient.is_rational_function():
        return sp.factor(coefficient)
    return factored(sp.expand_mul(coefficient))


def collected(expression: sp.Expr) -> sp.Expr:
    """Like terms in w gathered, so that those which cancel do so exactly."""
    return sp.Add(*(coefficient * function for function, coefficient in linear_terms(expression).items()))


def exponential(exponent: sp.Expr) -> sp.Expr:
    """exp(exponent), with each exp(c log b) that is free of w written as b**c."""
    result, rest = sp.S.One, sp.S.Zero
    for term in sp.Add.make_args(sp.expand_mul(exponent)):
        logs = [factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.log | sp.loggamma)]
        if len(logs) == 1 and not term.has(w):
            argument = logs[0].args[0]
            result *= (argument if isinstance(logs[0], sp.log) else sp.gamma(argument)) ** (term / logs[0])
        else:
            rest += term
    return result * sp.exp(rest)


def with_normal_cdf(expression: sp.Expr) -> sp.Expr:
    """Error and beta functions in terms of the normal cdf and the gamma function, and no 1 - tanh."""
    return (
        expression.replace(sp.erf, lambda z: 2 * sf.ndtr(sp.sqrt(2) * z) - 1)
        .replace(sp.erfc, lambda z: 2 * sf.ndtr(-sp.sqrt(2) * z))
        .replace(sp.beta, lambda a, b: sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b))
        .replace(lambda node: node.is_Add and node.has(sf.ndtr), _with_other_tail)
        .replace(lambda node: node.is_Add and node.has(sp.tanh), _without_tanh)
    )


def _without_tanh(expression: sp.Add) -> sp.Expr:
    """1 + tanh(u), 1 - tanh(u) and their product, each of which would cancel in a tail."""
    constant, rest = expression.as_independent(sp.tanh, as_Add=True)
    for node in rest.atoms(sp.tanh) if constant != 0 else ():
        up, down = (2 / (1 + sp.exp(side * node.args[0])) for side in (-2, 2))
        if form := {node: up, -node: down, -(node**2): up * down}.get(rest / constant):
            return constant * form
    return expression


def _with_other_tail(expression: sp.Add) -> sp.Expr:
    """c - c Phi(z) is c Phi(-z)."""
    constant, rest = expression.as_independent(sf.ndtr, as_Add=True)
    for term in sp.Add.make_args(rest):
        coefficient, function = term.as_independent(sf.ndtr, as_Add=False)
        if isinstance(function, sf.ndtr) and coefficient == -constant:
            return rest - term + constant * sf.ndtr(-function.args[0])
    return expression


def stable(expression: sp.Expr) -> sp.Expr:
    """The same function of w, with no difference of nearly equal exponentials and no huge power."""
    if not expression.has(w) or expression.is_Atom:
        return expression
    if isinstance(expression, sp.log):
        return log_of(expression.args[0])
    if isinstance(expression, sf.choose):
        return sf.choose(expression.args[0], *map(stable, expression.args[1:]))
    special = isinstance(expression, sf.ndtr | sp.uppergamma | sp.lowergamma | _BESSEL)
    if special or (expression.is_Pow and not expression.exp.is_Integer):
        return sp.exp(log_of(expression))
    rebuilt = expression.func(*map(stable, expression.args))
    if rebuilt.is_Add:
        return _with_expm1(rebuilt)
    return _with_hyperbolic(rebuilt) if rebuilt.is_Mul else rebuilt


def _split_exponential(term: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """term = factor * exp(exponent), with all of w's exponentials in the second."""
    growing = [factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.exp) and factor.has(w)]
    return term / sp.Mul(*growing), sp.Add(*(factor.args[0] for factor in growing))


def _with_expm1(expression: sp.Add) -> sp.Expr:
    """c exp(a) - c exp(b) is c exp(b) expm1(a - b)."""
    parts = sorted(
        map(_split_exponential, expression.args), key=lambda part: (part[1] == 0, sp.default_sort_key(part))
    )
    for index, (factor, a) in enumerate(parts):
        for other, b in parts[index + 1 :]:
            if other == -factor and a != b:
                rest = expression - factor * sp.exp(a) - other * sp.exp(b)
                return rest + _with_hyperbolic(factor * sp.exp(b) * sf.expm1(collected(a - b)))
    return expression


def _with_hyperbolic(expression: sp.Expr) -> sp.Expr:
    """expm1(u) exp(-u/2) is 2 sinh(u/2), and (1 + exp(u)) exp(-u/2) is 2 cosh(u/2)."""
    rest, exponent = _split_exponential(expression)
    for factor in sp.Mul.make_args(rest):
        base, power = factor.as_base_exp()
        inner = (
            base.args[0]
            if isinstance(base, sf.expm1)
            else (base - 1).args[0]
            if isinstance(base - 1, sp.exp)
            else None
        )
        if inner is not None and power.is_Integer and sp.expand(exponent + power * inner / 2) == 0:
            function = sp.sinh if isinstance(base, sf.expm1) else sp.cosh
            return rest / factor * (2 * function(inner / 2)) ** power
    return expression


def log_of(expression: sp.Expr) -> sp.Expr:
    """The log of a positive expression, formed without the expression itself wherever that is possible."""
    if isinstance(expression, sp.exp):
        return stable(expression.args[0])
    if expression.is_Pow and (sign_of(expression.base) > 0 or not expression.exp.is_Integer):
        return stable(expression.exp) * log_of(expression.base)
    if expression.is_Mul or expression.is_Pow:
        return _log_of_product(expression)
    if isinstance(expression, sp.gamma):
        return sp.loggamma(stable(expression.args[0]))
    if isinstance(expression, _BESSEL):
        nu, z = expression.args
        scaled = sf.log_besseli if isinstance(expression, sp.besseli) else sf.log_besselk
        return scaled(nu, collected(log_of(z)), 0, 0) - scaled.scaling * stable(z)
    if isinstance(expression, sp.Abs):
        return sp.log(expression.args[0] ** 2) / 2
    if not (expression.has(w) or isinstance(expression, sf.ndtr | sp.uppergamma | sp.lowergamma)):
        return sp.log(expression)
    if expression.is_Add:
        return _log_of_sum(expression)
    arguments = [stable(argument) for argument in expression.args]
    if isinstance(expression, sf.ndtr):
        return sf.log_ndtr(*arguments)
    if isinstance(expression, sp.cosh):
        return sf.log_cosh(*arguments)
    if isinstance(expression, sp.uppergamma | sp.lowergamma):
        function = sf.log_gamma_upper if isinstance(expression, sp.uppergamma) else sf.log_gamma_lower
        return function(*arguments) + sp.loggamma(arguments[0])
    if isinstance(expression, sf.expm1):
        return arguments[0] + complement(-arguments[0])
    return sp.log(stable(expression) if not isinstance(expression, sp.log) else log_of(expression.args[0]))


def _multiplied_out(expression: sp.Expr) -> sp.Expr:
    return stable(sp.Add(*(sp.expand_mul(term, deep=False) for term in expression.args)))


def _sign_multiplied_out(expression: sp.Expr) -> int:
    """1 - (1 - a) exp(-u) shows its sign only as a exp(-u) - expm1(-u)."""
    return sign_of(whole) if expression.is_Add and (whole := _multiplied_out(expression)).is_Add else 0


def _log_of_product(expression: sp.Expr) -> sp.Expr:
    logs, unsigned = [], []
    for factor in sp.Mul.make_args(expression):
        base, power = factor.as_base_exp()
        if isinstance(factor, sp.exp) or not power.is_Integer:
            logs.append(log_of(factor))
        elif sign := sign_of(base) or sign_of(stable(base)) or _sign_multiplied_out(base):
            negated = complement(stable(base.args[0])) if isinstance(base, sf.expm1) and sign < 0 else None
            # Minus anything but a sum is again a product, which must not come back here.
            if sign < 0 and negated is None and not base.is_Add:
                negated = sp.log(-stable(base))
            logs.append(power * (log_of(sign * base) if negated is None else negated))
            unsigned.append(sp.Integer(sign) ** power)
        else:
            unsigned.append(factor)
    rest = sp.Mul(*unsigned)
    return sp.Add(*logs) + (log_of(rest) if rest.is_Add else sp.log(stable(rest)))


def _log_of_sum(expression: sp.Add) -> sp.Expr:
    expression = with_normal_cdf(expression)
    if expression.is_Add and not sign_of(expression) and sp.count_ops(expression) < 120:
        # A derivative often arrives as a difference whose terms share most of their factors.
        factors = sp.Mul.make_args(factored(sp.together(expression)))
        product = sp.Mul(*(factored(sp.expand_mul(factor, deep=False)) for factor in factors))
        growth = any(isinstance(factor, sp.exp) for factor in factors)
        expression = product if sign_of(product) > 0 or (growth and product.is_Mul) else expression
    if not expression.is_Add:
        return log_of(expression)
    terms = expression.args
    if expression.has(Ranged):
        # Such as 1 - weight, which is positive only as a whole.
        terms = [coefficient * function for function, coefficient in linear_terms(expression).items()]
    signs = [sign_of(term) or sign_of(stable(term)) for term in terms]
    if not all(signs) and _sign_multiplied_out(expression) > 0:
        return reduce(_log_add, (collected(log_of(term)) for term in _multiplied_out(expression).args))
    if not all(signs) or max(signs) < 0:
        return _log_without_growth(expression)
    gains, losses = (
        [collected(log_of(side * term)) for term, sign in zip(terms, signs, strict=True) if sign == side]
        for side in (1, -1)
    )
    gain = reduce(_log_add, gains)
    return gain + complement(collected(reduce(_log_add, losses) - gain)) if losses else gain


def _log_without_growth(expression: sp.Add) -> sp.Expr:
    """Of terms with any signs. If one exponential is always the largest, it is taken out."""
    terms = sp.Add.make_args(sp.Add(*(sp.expand_mul(term, deep=False) for term in expression.args)))
    parts = [_split_exponential(stable(term)) for term in terms]
    for _, top in parts:
        if top != 0 and all(own == top or sign_of(collected(top - own)) > 0 for _, own in parts):
            rest = sp.Add(*(factor * sp.exp(collected(own - top)) for factor, own in parts))
            return top + sp.log(collected(rest))
    return sp.log(stable(expression))


def _log_add(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    for a, b in ((first, second), (second, first)):
        if not a.has(w):
            return a + sf.softplus(collected(b - a))
    return sf.logaddexp(first, second)


def complement(log_probability: sp.Expr) -> sp.Expr:
    """log(1 - p) from log p."""
    arguments = log_probability.args
    if isinstance(log_probability, sf.choose):
        return sf.choose(arguments[0], *map(complement, arguments[1:]))
    if isinstance(log_probability, sf.log_ndtr):
        return sf.log_ndtr(-arguments[0])
    if isinstance(log_probability, sf.log1mexp):
        return arguments[0]
    if isinstance(log_probability, sf.sev_log_cdf):
        return -sp.exp(arguments[0])
    if isinstance(log_probability, sf.log_gamma_lower):
        return sf.log_gamma_upper(*arguments)
    if isinstance(log_probability, sf.log_gamma_upper):
        return sf.log_gamma_lower(*arguments)
    if isinstance(-log_probability, sf.softplus):
        return -sf.softplus(-(-log_probability).args[0])
    factor, exponent = _split_exponential(-log_probability)
    if exponent != 0 and not factor.has(w) and sign_of(factor) > 0:
        return sf.sev_log_cdf(exponent + log_of(factor), 0)
    return sf.log1mexp(log_probability)


def reflected(expression: sp.Expr) -> sp.Expr:
    """c u - c softplus(u), which cancels for large u, is -c softplus(-u)."""
    for function, coefficient in linear_terms(expression).items():
        if isinstance(function, sf.softplus):
            other = collected(
                expression + coefficient * (function.args[0] - function + sf.softplus(-function.args[0]))
            )
            if len(linear_terms(other)) < len(linear_terms(expression)):
                return other
    return expression
