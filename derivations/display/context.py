"""What the steps of a pair's document share."""

from contextlib import AbstractContextManager

import sympy as sp

from derivations.algebra.terms import tidy
from derivations.display.document import Quantity, Step
from derivations.display.expectations import Expectations
from derivations.display.member import Member
from derivations.display.sheet import Sheet, entries, named
from derivations.families.derive import derive_family
from derivations.families.nesting import EDGE
from derivations.pairs.derive import PairDerivation


class PairContext:
    """The engine solves for the fitted parameters in the true family's unit. Readers see only their own."""

    def __init__(self, sheet: Sheet, pair: PairDerivation) -> None:
        self.sheet, self.pair = sheet, pair
        self.true = Member(sheet, derive_family(pair.true.family))
        self.fitted = Member(sheet, derive_family(pair.fitted.family), fitted=True)
        sheet.document.ends = self.true.ends
        for i, parameter in enumerate(pair.fitted_parameters):
            sheet.document.roots[parameter] = Quantity("pseudo_true", (i,))

        frame = pair.fitted.frame
        self.location = pair.true.frame.location if frame.has_scale else sp.S.Zero
        """Of the unit in which the engine works."""
        self.relative = self._moved(pair.fitted_parameters, -self.location)
        """Each of the engine's unknowns, in the fitted parameters."""
        self.actual = self._moved(pair.equations.unknowns, self.location)
        """Each fitted parameter, in the engine's unknowns."""
        unknowns = dict(zip(pair.equations.unknowns, self.relative, strict=True))
        self.means = Expectations(sheet, self.true, frame.has_scale, unknowns)

        self.log_ratio, self.kl, self.variance = named("D"), named("kl"), named("v")
        self.A, self.B, self.C = (entries(letter, len(pair.fitted_parameters)) for letter in "ABC")

    def _moved(self, parameters: tuple[sp.Symbol, ...], shift: sp.Expr) -> list[sp.Expr]:
        frame = self.pair.fitted.frame
        names = dict(zip(frame.parameters, parameters, strict=True))
        shapes = [value.xreplace(names) for value in frame.shapes.values()]
        return [tidy(value) for value in frame.at(frame.location.xreplace(names) + shift, shapes)]

    @property
    def at_limit(self) -> bool:
        """Whether the true family is only a limit of the fitted one."""
        return self.pair.nesting is not None and self.pair.nesting.kind == EDGE

    @property
    def has_minimiser(self) -> bool:
        return not (self.at_limit or self.pair.first_order.never)

    def step(self, quantity: str, title: str) -> AbstractContextManager[Step]:
        """The step of one of the pair's quantities, with its route and conditions."""
        return self.sheet.step(quantity, title, self.pair.route(quantity), self.pair.existence(quantity))
