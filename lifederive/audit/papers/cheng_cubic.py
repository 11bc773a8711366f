"""Cheng's (4.25) to (4.36): the cubic whose roots are the turning points of the hazard's quartic."""

import sympy as sp
from sympy import Rational, acos, cos, sin, sqrt

from lifederive.audit.causes import error
from lifederive.audit.claims import Claim, Identity

x, a, b, c, d, e, A, B, C, D = sp.symbols("x a b c d e A B C D", real=True)
_quartic = a * x**4 + b * x**3 + c * x**2 + d * x + e
_cubic = A * x**3 + B * x**2 + C * x + D

_A1, _B1, _C1 = B**2 - 3 * A * C, B * C - 9 * A * D, C**2 - 3 * B * D
_delta = _B1**2 - 4 * _A1 * _C1
_Y = [_A1 * B + 3 * A * (-_B1 + sign * sqrt(_delta)) / 2 for sign in (1, -1)]
_single_root = (-B - sum(y / sp.Abs(y) ** Rational(2, 3) for y in _Y)) / (3 * A)
_third = acos((2 * _A1 * B - 3 * A * _B1) / (2 * _A1 ** Rational(3, 2))) / 3
_waves = (-2 * cos(_third), cos(_third) + sqrt(3) * sin(_third), cos(_third) - sqrt(3) * sin(_third))
_three_roots = [
    (-B - 2 * sqrt(_A1)) * cos(_third) / (3 * A),
    *((-B + sqrt(_A1)) * w / (3 * A) for w in _waves[1:]),
]

simple, double = sp.symbols("x_21 x_22", real=True)
_TOUCHING = dict(
    zip((B, C, D), sp.Poly(A * (x - simple) * (x - double) ** 2, x).all_coeffs()[1:], strict=True)
)
_AT_ROOT = "Compared by the value of A x^3 + B x^2 + C x there, which is -D at a root."
_SCALED = "Shengjin's discriminant is -3 times the usual one."


def _discriminant(polynomial: sp.Expr) -> sp.Expr:
    return -3 * sp.discriminant(polynomial, x)


def _put_in(*roots: sp.Expr) -> list[sp.Expr]:
    return [(_cubic - D).subs(x, root) for root in roots]


def _two_roots(sign: int) -> sp.Tuple:
    return sp.Tuple(-B / A + _B1 / _A1, sign * _B1 / (2 * _A1)).subs(_TOUCHING)


_NO_ROOT = error("(4.25)", "The value is no root of that cubic, and Appendix B prints it again.")

# Laid out by hand, a claim to a few lines.
# fmt: off
CLAIMS: tuple[Claim, ...] = (
    Identity("(4.25)", "the coefficients of the quartic's slope, here and in (4.26) to (4.29)",
             (4 * a, 3 * b, 2 * c, d), lambda: sp.Poly(_quartic.diff(x), x).all_coeffs(),
             also=("(4.26)", "(4.27)", "(4.28)", "(4.29)")),
    Identity("(4.30)", "the discriminant of a cubic, with (4.31) to (4.33)", _delta,
             lambda: _discriminant(_cubic), note=_SCALED, also=("(4.31)", "(4.32)", "(4.33)")),
    Identity("(4.34)", "the same written out",
             -3 * B**2 * C**2 - 54 * A * B * C * D + 81 * A**2 * D**2 + 12 * A * C**3 + 12 * B**3 * D,
             lambda: _discriminant(_cubic), note=_SCALED),
    Identity("(4.35)", "the single real root", _put_in(_single_root), lambda: -D, conditions=_delta > 0,
             note=_AT_ROOT),
    Identity("Section 4.2", "the simple and the double root", _two_roots(1), lambda: (simple, double),
             amended=("with the sign of the second reversed", {"printed": _two_roots(-1)}), cause=_NO_ROOT),
    Identity("Section 4.2", "the three real roots", _put_in(*_three_roots), lambda: [-D] * 3,
             conditions=_delta < 0, note=f"Read with A' in the denominator of theta. {_AT_ROOT}",
             amended=("with -B outside the product",
                      {"printed": _put_in(*((-B + sqrt(_A1) * wave) / (3 * A) for wave in _waves))}),
             cause=_NO_ROOT),
    Identity("(4.36)", "the discriminant of the quartic's slope",
             -108 * b**2 * c**2 - 1296 * (a * b * c * d - a**2 * d**2) + 384 * a * c**3 + 324 * b**3 * d,
             lambda: _discriminant(_quartic.diff(x)), note=_SCALED),
)
# fmt: on
