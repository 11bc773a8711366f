"""Checks of arguments, so that every call words the same fault in the same way."""

import math
import numbers
import sys
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Set
from typing import Any

from lifederive.core.errors import InputError


def finite(name: str, value: Any) -> float:
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError(f"{name} is beyond the range of floating-point numbers")
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise InputError(f"{name} must be positive, not {value}")
    return float(value)


def probability(name: str, value: Any) -> float:
    if not 0 < finite(name, value) < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, not {value}")
    return float(value)


def not_negative(name: str, value: Any) -> float:
    if finite(name, value) < 0:
        raise InputError(f"{name} must not be negative, not {value}")
    return float(value)


def whole(name: str, value: Any, minimum: int = 1, maximum: float = math.inf) -> int:
    if finite(name, value) < minimum or value != int(value):
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value}")
    if value > maximum:
        raise InputError(f"{name} must be at most {maximum:,}, not {value}")
    return int(value)


def seed(value: Any) -> int:
    """Of any size: NumPy's own entropy has 128 bits."""
    if isinstance(value, int) and value > sys.maxsize:
        return value
    return whole("seed", value, minimum=0)


def parameter_name(given: Any, names: Collection[str]) -> Any:
    """The one of `names` that `given` stands for, or else `given`.

    Python folds look-alike letters in a keyword, such as the micro sign and mu, and `lambda` cannot be one.
    """
    if not isinstance(given, str) or given in names:
        return given
    folded = {unicodedata.normalize("NFKC", name): name for name in names}
    typed = unicodedata.normalize("NFKC", given)
    return folded.get(typed) or folded.get(typed.removesuffix("_"), given)


def one_or_many(value: Any, any_order: bool = False) -> tuple[Any, ...]:
    """The items of an argument that takes one or several. A set is several only if `any_order` will do."""
    value = value.tolist() if hasattr(value, "tolist") else value
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    if not several or (isinstance(value, Set | Mapping) and not any_order):
        return (value,)
    # The order of a set changes from run to run, and results must not.
    return tuple(sorted(value, key=str) if isinstance(value, set | frozenset) else value)


def normalise(word: str) -> str:
    """`Inverse-Gaussian` and `inverse gaussian` become `inverse_gaussian`."""
    return "_".join(word.lower().replace("-", " ").split())


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if type(value) is str and value in options:
        return value
    if not isinstance(value, str) or normalise(value) not in options:
        raise InputError(f"{name} must be one of {', '.join(options)}, not {value!r}")
    return normalise(value)
