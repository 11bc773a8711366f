"""What each language calls the functions that a formula may hold."""

from typing import Literal, NamedTuple

import sympy as sp

from derivations.algebra.special import Stable

Language = Literal["numpy", "c", "r", "jax"]


class Spellings(NamedTuple):
    """Where one is None, the function is the routine of its own name in that language's library, if any."""

    numpy: str
    c: str | None = None
    r: str | None = None
    jax: str | None = None


_ELEMENTARY = ("exp", "expm1", "log", "log1p", "sinh", "cosh", "tanh")

FUNCTIONS: dict[str, Spellings] = {
    **{name: Spellings(f"np.{name}", name, name, f"jnp.{name}") for name in _ELEMENTARY},
    "asinh": Spellings("np.arcsinh", "asinh", "asinh", "jnp.arcsinh"),
    "atan": Spellings("np.arctan", "atan", "atan", "jnp.arctan"),
    "Abs": Spellings("abs", "fabs", "abs", "jnp.abs"),
    "erf": Spellings("special.erf", "erf", None, "jax.lax.erf"),
    "erfc": Spellings("special.erfc", "erfc", None, "jax.lax.erfc"),
    # The libraries' versions are NaN unless z > 0, for the moment that they stand for is then infinite.
    "gamma": Spellings("special.gamma", *["positive_gamma"] * 3),
    "loggamma": Spellings("special.gammaln"),
    "polygamma": Spellings("special.polygamma"),
    # In C, normal_hazard is a function of the normal family.
    "normal_hazard": Spellings("special.normal_hazard", "inverse_mills"),
    **{
        name: Spellings(f"remainders.{name}")
        for name in ("exp_remainder", "log_remainder", "stirling_remainder")
    },
    **{name: Spellings(f"bessel.{name}") for name in ("log_besseli", "log_besselk")},
    "moment": Spellings("moment"),
}
"""By SymPy's name. A `Stable` function needs no line: NumPy has it as `special.NAME`."""


def spelling(call: sp.Basic, language: Language) -> str | None:
    name = type(call).__name__
    unlisted = Spellings(f"special.{name}") if isinstance(call, Stable) else None
    return getattr(FUNCTIONS.get(name, unlisted), language, None)
