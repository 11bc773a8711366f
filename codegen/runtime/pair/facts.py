"""What is known of a pair before any true distribution is chosen."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from ..family.forms import Condition, Function
from ..family.kernel import Kernel


class SimplerPair(NamedTuple):
    """The same truth, with a family of fewer parameters that the fitted one may come to."""

    pair: "PairFacts"
    is_known: bool = False
    """Whether it is known to be a limit. If not, the search has to show that."""
    words: str | None = None
    """How it is reached, if the path of the parameters does not say that as well."""


@dataclass(frozen=True, eq=False)
class PairFacts:
    true: Kernel
    fitted: Kernel
    nesting: str | None
    formulas: Mapping[str, Function]
    """Of the true parameters and, if `unknown` is set, the root of formulas["equation"]."""
    first_order: tuple[Condition, ...]
    second_order: tuple[Condition, ...]
    """Of the true parameters and then the fitted ones."""
    decided: bool
    """Whether those conditions are enough. If not, each integral is checked as well."""
    unknown: int | None = None
    direction: tuple[float, ...] = ()
    """For a pair nested at an edge, the way to it."""
    edge: str | None = None
    """In words, an edge to which there is no one way."""
    simpler: Callable[[], Sequence[SimplerPair]] = tuple
    """A module alone knows no other family, so it follows only the limits that Newton's method can."""

    @classmethod
    def of_kernels(cls, true: Kernel, fitted: Kernel) -> Self:
        """For any two families, with nothing derived for the pair: each integral is tested for divergence."""
        same = true.forms is fitted.forms
        return cls(true, fitted, "interior" if same else None, {}, (), (), decided=False)

    @property
    def is_itself(self) -> bool:
        return self.true.forms is self.fitted.forms
