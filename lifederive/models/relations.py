"""Life-stress relations: the log of the scale is linear in a transform `x` of the stress."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifederive.core import arguments
from lifederive.core.errors import InputError

_KELVIN_PER_ELECTRONVOLT = 11605.0
_ZERO_CELSIUS = 273.15


@dataclass(frozen=True)
class Relation:
    name: str
    formula: str
    """The transform in words, with `{}` for the stress."""
    floor: float
    """Every stress must be above this."""
    _forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    """The stress that has a given `x`."""

    def transform(self, stress: ArrayLike) -> Any:
        """The `x` of a stress."""
        values = np.asarray(stress, float)
        wrong = ~(np.isfinite(values) & (values > self.floor))
        if wrong.any():
            need = "a finite stress" if self.floor == -np.inf else f"a stress above {self.floor:g}"
            raise InputError(f"the {self.name} relation needs {need}, not {values[wrong][0]:g}")
        return self._forward(values)[()]

    def __reduce__(self) -> tuple[Any, ...]:
        return find_relation, (self.name,)


def _arrhenius(name: str, zero: float) -> Relation:
    kelvin = f"({{}} + {zero:g})" if zero else "{}"
    return Relation(
        name,
        f"{_KELVIN_PER_ELECTRONVOLT:g}/{kelvin}",
        0 - zero,
        lambda stress: _KELVIN_PER_ELECTRONVOLT / (stress + zero),
        lambda x: _KELVIN_PER_ELECTRONVOLT / x - zero,
    )


RELATIONS = {
    relation.name: relation
    for relation in (
        _arrhenius("arrhenius", _ZERO_CELSIUS),
        _arrhenius("arrhenius_kelvin", 0.0),
        Relation("inverse_power", "log({})", 0.0, np.log, np.exp),
        Relation("log_linear", "{}", -np.inf, np.positive, np.positive),
    )
}


def find_relation(name: str) -> Relation:
    """Arrhenius takes Celsius, or kelvin as `arrhenius_kelvin`; its slope is the activation energy in eV."""
    return RELATIONS[arguments.choice("relation", name, RELATIONS)]
