"""What one unit of each row adds to a fit's log-likelihood, which every pair that holds the fit needs."""

from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from lifederive.core.types import Array
from lifederive.inference.fit import Fit

_known: WeakKeyDictionary[Fit, Array] = WeakKeyDictionary()


def unit_logliks(fit: Fit) -> Array:
    if fit not in _known:
        _known[fit] = _evaluate(fit)
    return _known[fit]


def _evaluate(fit: Fit) -> Array:
    """Survivors of one age are evaluated once, since a tail may take a quadrature."""
    data, problem = fit._data, fit._problem
    survivors = np.flatnonzero(data.right_censored & ~data.truncated)
    _, first, age = np.unique(data.lower[survivors], return_index=True, return_inverse=True)
    stand_in = np.arange(len(data))
    stand_in[survivors] = survivors[first][age]
    distinct = stand_in == np.arange(len(data))
    fewer = replace(problem, sample=problem.sample.select(slice(None), distinct))
    fields: dict[str, Any] = vars(fit) | {"_problem": fewer}
    return Fit(**fields)._unit_logliks()[(np.cumsum(distinct) - 1)[stand_in]]
