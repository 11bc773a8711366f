"""Life-stress relations: the log of the scale is linear in a transform `x` of the stress."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifederive._generated.runtime import Kernel
from lifederive.core import arguments
from lifederive.core.errors import InputError

_KELVIN_PER_ELECTRONVOLT = 11605.0
ZERO_CELSIUS = 273.15
_ZERO_FAHRENHEIT = 459.67

ARRHENIUS_BY_UNIT = {unit: f"arrhenius_{unit.lower()}" for unit in ("Celsius", "kelvin", "Fahrenheit")}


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
    unit: str | None = None
    """Of the temperature, for an Arrhenius relation."""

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


def _arrhenius(name: str, unit: str, zero: float, degrees_per_kelvin: float = 1.0) -> Relation:
    absolute, factor = f"({{}} + {zero:g})" if zero else "{}", _KELVIN_PER_ELECTRONVOLT * degrees_per_kelvin
    return Relation(
        name,
        f"{factor:g}/{absolute}",
        0 - zero,
        lambda stress: factor / (stress + zero),
        lambda x: factor / x - zero,
        unit,
    )


RELATIONS = {
    relation.name: relation
    for relation in (
        _arrhenius("arrhenius", "Celsius", ZERO_CELSIUS),
        _arrhenius("arrhenius_celsius", "Celsius", ZERO_CELSIUS),
        _arrhenius("arrhenius_kelvin", "kelvin", 0.0),
        _arrhenius("arrhenius_fahrenheit", "Fahrenheit", _ZERO_FAHRENHEIT, 1.8),
        Relation("inverse_power", "log({})", 0.0, np.log, np.exp),
        Relation("log_linear", "{}", -np.inf, np.positive, np.positive),
    )
}


def find_relation(name: str) -> Relation:
    """`arrhenius` takes Celsius, and its variants name their unit. Its slope is an energy in eV."""
    return RELATIONS[arguments.choice("relation", name, RELATIONS)]


def regression_names(kernel: Kernel, slopes: Sequence[str]) -> tuple[str, ...]:
    """Of the parameters of an accelerated model. A shape named like a coefficient takes its family's name."""
    coefficients = ("intercept", *slopes)
    return coefficients + tuple(
        f"{kernel.name}_{name}" if name in coefficients else name for name in kernel.shapes
    )
