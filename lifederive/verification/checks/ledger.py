"""Keeps the worst error of each quantity of one family, pair or topic."""

import math
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from inspect import isfunction
from types import ModuleType
from typing import Any

from lifederive.core.errors import DoesNotExist, NumericalError
from lifederive.verification.findings import Finding, merged
from lifederive.verification.references.expected import Expected, IllConditioned, Unproved

TOLERANCE = 1e-10
POINTWISE_TOLERANCE = 1e-11


class Ledger:
    def __init__(self, subject: str) -> None:
        self._subject = subject
        self._worst: dict[str, Finding] = {}

    @property
    def findings(self) -> list[Finding]:
        return list(self._worst.values())

    def record(
        self, quantity: str, where: str, error: float, tolerance: float = TOLERANCE, fault: str | None = None
    ) -> None:
        new = Finding(self._subject, quantity, 1, int(not error <= tolerance), error, tolerance, where, fault)
        old = self._worst.get(quantity)
        self._worst[quantity] = new if old is None else merged(old, new)

    def require(self, quantity: str, where: str, holds: bool, fault: str) -> None:
        self.record(quantity, where, 0.0 if holds else math.inf, fault=None if holds else fault)

    @contextmanager
    def guard(self, quantity: str, where: str) -> Iterator[None]:
        """Whatever goes wrong inside is a failure, and the other checks go on."""
        try:
            yield
        except Unproved as error:
            self.require(quantity, where, False, f"the reference is not proved: {error}")
        except Exception as error:
            self.require(quantity, where, False, f"{type(error).__name__}: {error}")

    def compare(
        self,
        quantity: str,
        where: str,
        compute: Callable[[], Any],
        expected: Expected | None,
        tolerance: float = TOLERANCE,
    ) -> None:
        """`compute()` must give `expected`, or raise `DoesNotExist` if that is None."""
        with self.guard(quantity, where):
            try:
                with warnings.catch_warnings(action="error", category=RuntimeWarning):
                    given = compute()
            except DoesNotExist as error:
                self.require(quantity, where, expected is None, f"it exists, but is refused: {error}")
                return
            except NumericalError as error:
                excused = expected is not None and (
                    expected.out_of_range or isinstance(expected, IllConditioned)
                )
                self.require(quantity, where, excused, f"NumericalError: {error}")
                return
            if expected is None:
                self.require(quantity, where, False, "a number is given where none exists")
                return
            error_size = expected.error(given)
            fault = (
                None if error_size <= tolerance else f"gives {_brief(given)}, not {_brief(expected.value)}"
            )
            self.record(quantity, where, error_size, tolerance, fault)

    def require_references(self, module: ModuleType, known: Collection[str]) -> None:
        for name, value in vars(module).items():
            own = isfunction(value) and value.__module__ == module.__name__
            if own and not name.startswith("_") and name not in known:
                self.require(name, "", False, "this emitted function has no reference")


def _brief(value: Any) -> str:
    if getattr(value, "ndim", isinstance(value, list | tuple)):
        return f"[{', '.join(map(_brief, value))}]"
    return repr(float(value))
