"""One family fitted to another, as a pair's module offers it."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import InputError
from ..family.kinds import Kinds
from ..family.model import Model
from ..family.quadrature import TOLERANCE
from .best_fit import BestFit
from .facts import PairFacts
from .routes import Routes
from .solution import Solution


class Pair(PairFacts):
    def solve(
        self,
        *parameters: Any,
        censor_time: Any = None,
        route: str | None = None,
        kinds: Kinds | None = None,
        slopes: Sequence[float] = (),
        tolerance: float = TOLERANCE,
    ) -> Solution:
        """`route` may force "formula" or "quadrature", so that each can be verified alone.

        `kinds` stands in place of `censor_time`. If they have covariates, the true location moves by
        `slopes`, and the fitted slopes follow the fitted parameters in every vector and matrix.
        """
        model = Model(self.true.forms)
        if route not in (None, "formula", "quadrature"):
            raise InputError(f'route must be "formula" or "quadrature", not {route!r}')
        values = model.checked(*parameters)
        if any(np.ndim(value) for value in (*values, censor_time)):
            raise InputError("solve takes a single distribution; the other functions broadcast")
        kinds = kinds or Kinds.stopped_at(model.checked_time(censor_time))
        point = [float(value) for value in values]
        return Solution(BestFit(Routes(self, point, kinds, slopes, route, tolerance)))

    def quantity(self, name: str, *parameters: Any, censor_time: Any = None) -> Any:
        checked = Model(self.true.forms).checked(*parameters)
        *values, times = np.broadcast_arrays(*checked, np.inf if censor_time is None else censor_time)
        size = len(self.fitted.parameters)
        result = np.empty(
            times.shape + {"pseudo_true": (size,), **dict.fromkeys("ABC", (size, size))}.get(name, ())
        )
        for index in np.ndindex(times.shape):
            result[index] = _latest(self, *(float(each[index]) for each in (times, *values)))[name]
        return result[()]


@lru_cache(maxsize=1)
def _latest(pair: Pair, censor_time: float, *parameters: float) -> Solution:
    """One quantity is mostly asked for after another."""
    return pair.solve(*parameters, censor_time=censor_time)
