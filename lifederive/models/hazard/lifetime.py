"""What the study of a hazard needs of a distribution."""

from types import ModuleType
from typing import Any, Protocol

from lifederive._generated.runtime import Kernel


class GeneratedCode(Protocol):
    module: ModuleType
    kernel: Kernel


class Lifetime(Protocol):
    family: str
    params: dict[str, Any]

    @property
    def numeric_family(self) -> GeneratedCode: ...
    def working(self) -> tuple[float, ...]: ...
    def hazard(self, x: Any) -> Any: ...
    def cdf(self, x: Any) -> Any: ...
    def ppf(self, p: Any) -> Any: ...
