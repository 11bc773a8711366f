"""Writes a document: numbers its equations, simplifies them, and keeps them within the page."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import sympy as sp

from derivations.algebra.conditions import Existence, Requirement
from derivations.algebra.symbols import Mean, covariance_of, mean_of
from derivations.algebra.typeset import letters, marks
from derivations.algebra.typeset.alphabet import in_ascii
from derivations.algebra.typeset.boxes import Box
from derivations.algebra.typeset.printer import Printer
from derivations.display import prose
from derivations.display.document import ABSENT, Document, Equation, Quantity, Step
from derivations.display.layout import TERM_WIDTH
from derivations.display.prose import Citation, Paragraph, Piece
from derivations.display.simplify import Simplifier, conventional
from derivations.formulas import CLOSED, IMPLICIT, QUADRATURE

_RESERVED = "x X u U w z t s p n e f g h i j r v A B C D E F G H I K L M P R S V pi psi zeta Gamma Phi"
"""Letters with a meaning of their own, which no parameter may have."""

_NESTED_SOLIDUS = re.compile(r"/(?=[^()\[\]]*[)\]])")

_CHARACTERS = 85
"""In a line of text."""

_MOST_OPERATIONS = 150
"""For each line allowed, in a result that is tried with every name written out."""


def named(name: str, shown: sp.Expr | str = "") -> Mean:
    """A quantity that programs know by `name`, and readers by an expression or a letter."""
    return Mean(name, sp.Symbol(shown or name) if isinstance(shown, str) else shown, real=True)


def entries(letter: str, size: int) -> sp.ImmutableMatrix:
    """A symmetric matrix of named entries."""
    return sp.ImmutableMatrix(size, size, lambda i, j: named(f"{letter}_{min(i, j) + 1}{max(i, j) + 1}"))


class Sheet:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.at_minimiser = False
        """Once set, the fitted parameters are starred."""
        self.letters: dict[sp.Basic, sp.Expr] = {}
        self.abbreviations: set[sp.Symbol] = set()
        """Names that stay in a result, however far it is written out."""
        self.simplified = Simplifier(self._length)
        self._taken = _RESERVED.split()
        self._citations: dict[object, Citation] = {}
        self._parts: dict[sp.Expr, sp.Symbol] = {}
        self._needs: tuple[sp.Rel, ...] = ()

    def assign_letters(
        self, symbols: Sequence[sp.Symbol], wishes: Mapping[sp.Symbol, str]
    ) -> list[sp.Symbol]:
        """A letter for each that nothing else in the document has."""
        chosen = letters(symbols, wishes, self._taken).values()
        self._taken += chosen
        return list(map(sp.Symbol, chosen))

    def _printer(self, stacks: bool = True) -> Printer:
        fitted = self.document.fitted_parameters if self.at_minimiser else ()
        return Printer(
            {**self.letters, **{each: marks.starred(self.letters[each]) for each in fitted}}, stacks
        )

    def width(self, expression: sp.Expr) -> float:
        """In lines."""
        return self._printer()(expression).width / TERM_WIDTH

    def _length(self, expression: sp.Expr) -> float:
        """In lines of text. A term that would not fit the page counts for more."""
        terms = self._printer().terms(expression)
        # A solidus costs more than its one character, and most inside brackets, where fractions nest.
        slashes = sum(term.text.count("/") + 2 * len(_NESTED_SOLIDUS.findall(term.text)) for term in terms)
        characters = sum(len(term.text) + 1 for term in terms) + slashes
        return characters / _CHARACTERS * (1.6 if max(term.width for term in terms) > TERM_WIDTH else 1)

    @contextmanager
    def step(
        self, name: str, title: str, route: str = "", existence: Existence | None = None
    ) -> Iterator[Step]:
        """Holds what is said inside. With an `existence`, it ends on its route and conditions."""
        never = existence is not None and existence.never
        step = Step(name, title, ABSENT if never else route, "" if existence is None else str(existence))
        self.document.steps.append(step)
        with self.requiring(relations(existence) if existence else ()):
            yield step
            if existence is not None:
                self._close(step.route, existence)

    @contextmanager
    def requiring(self, needs: Sequence[sp.Rel]) -> Iterator[None]:
        """The equations stated inside hold only under these conditions."""
        before, self._needs = self._needs, (*self._needs, *needs)
        yield
        self._needs = before

    def _close(self, route: str, existence: Existence) -> None:
        if existence.never:
            reasons = {each.reason: self._reason(each) for each in existence.requirements if each.never}
            self.say("This does not exist: it would need {}.", prose.listed([*reasons.values()]))
            return
        if route == IMPLICIT:
            how = ("This is implicit, through the root of ", *self.cite("equation"))
        else:
            how = ({CLOSED: "This is a closed form", QUADRATURE: "This is computed by quadrature"}[route],)
        if any(each.when for each in existence.requirements):
            self.say("{}. It {}.", how, str(existence))
        elif self._needs:
            self.say("{}, and exists for {}.", how, self._needs)
        else:
            self.say("{}, and always exists." if existence.decided else "{}.", how)
        if not existence.decided:
            self.say(
                "The tails do not settle whether it is finite, so that is tested numerically at each use."
            )

    def _reason(self, requirement: Requirement) -> Paragraph:
        order = requirement.smaller if requirement.upper else -requirement.smaller
        whose = "the true family" if self.document.fitted else "this family"
        before, found, after = requirement.reason.replace("this family", whose).partition(f" order {order},")
        return (before, " order ", *self.inline(order), ",", after) if found else (before,)

    def box(self, expression: sp.Basic) -> Box:
        """As it stands in a sentence."""
        return self._printer(stacks=False)(expression)

    def inline(self, item: Any) -> Paragraph:
        """Text, a citation or an expression, or a list of them, as part of a sentence."""
        if isinstance(item, sp.Basic):
            return (self.box(item),)
        if isinstance(item, Piece):
            return (item,)
        if all(isinstance(each, Piece) for each in item):
            return tuple(item)
        return prose.listed([self.inline(each) for each in item])

    def say(self, template: str, *items: Any) -> None:
        """A sentence, with `prose.notation` between dollar signs and each item, `inline`, for a {}."""
        content, sentence = (
            self.document.steps[-1].content,
            prose.paragraph(template, map(self.inline, items)),
        )
        if content and isinstance(content[-1], tuple):
            content[-1] = (*content[-1], " ", *sentence)
        else:
            content.append(sentence)

    def cite(self, *keys: object) -> Paragraph:
        """Equations by their labels or their left sides; for a left side, the last that it had."""
        return prose.cited([self._citations[key] for key in keys])

    def is_stated(self, key: object) -> bool:
        return key in self._citations

    def state(
        self,
        left: sp.Basic,
        *right: sp.Basic,
        quantity: Quantity | None = None,
        label: str = "",
        needs: Sequence[sp.Rel] = (),
        shown: str = "",
    ) -> None:
        """A numbered equation, as it is given. A symbol on the left has the last right side as its value.

        An equation of matrices needs a `label`, and is `shown` in `prose.notation`. `needs` say where the
        left side exists, as the step's conditions do for the quantity that it is named after.
        """
        printer = self._printer()
        sides = tuple(dict.fromkeys(right if shown else map(self._fitted_to_page, right)))
        terms: Sequence[Sequence[Box]]
        if shown:
            head, *rest = map(prose.notation, shown.split(" = "))
            terms = [[side] for side in rest]
        else:
            head, terms = printer(left), [printer.terms(side) for side in sides]
        label = re.sub(r"\W+", "_", in_ascii(label or str(left))).strip("_")
        while label in self._citations:
            label += "_"
        equation = Equation(
            len(self.document.equations) + 1,
            label,
            left,
            sides,
            quantity,
            (*needs, *(self._needs if quantity and quantity.name == self.document.steps[-1].name else ())),
            self._needs,
            self.at_minimiser,
            head,
            tuple(map(tuple, terms)),
        )
        self.document.steps[-1].content.append(equation)
        self._citations[label] = equation.citation
        for _, symbol, values in equation.entries():
            if isinstance(symbol, Mean) or symbol in (*self.document.roots, *self.abbreviations):
                self.document.values[symbol] = values[-1]
                self._citations[symbol] = equation.citation

    def abbreviate(self, symbol: sp.Symbol, value: sp.Expr) -> None:
        self.abbreviations.add(symbol)
        self.state(symbol, value)

    def result(
        self, left: sp.Expr, *right: sp.Expr, lines: float = 0.4, as_given: bool = False, **options: Any
    ) -> None:
        """`state`, with the last side simplified, and then in the parameters if that fits in `lines`."""
        forms = [right[-1] if as_given else self.simplified(self._roots_split(self.simplified(right[-1])))]
        fitted = self.document.fitted_parameters
        for kept in ((), fitted) if self.at_minimiser else (fitted,):
            whole = self.document.substituted(right[-1], (*self.abbreviations, *kept))
            unsolved = (each for each in self.document.roots if each not in kept)
            closed = not whole.has(mean_of, covariance_of, sp.Integral, marks.bessel, *unsolved)
            small = closed and whole != right[-1] and sp.count_ops(whole) <= _MOST_OPERATIONS * lines
            if small and self._length(whole := self.simplified(whole)) <= lines:
                forms.append(whole)
                break
        self.state(left, *right[:-1], *forms, **options)

    def _roots_split(self, expression: sp.Expr) -> sp.Expr:
        """With the root of a product taken factor by factor, where the conditions make each positive."""
        bounds = {each.lhs: each.rhs for each in self._needs if each.rel_op == ">" and each.lhs.is_Symbol}
        excess = {symbol: sp.Dummy(positive=True) for symbol, bound in bounds.items() if bound.is_number}

        def split(root: sp.Pow) -> sp.Expr:
            factors = [factor.as_base_exp() for factor in root.base.args]
            above = {symbol: bounds[symbol] + dummy for symbol, dummy in excess.items()}
            positive = all(base.xreplace(above).is_positive for base, _ in factors)
            return sp.Mul(*(base ** (power * root.exp) for base, power in factors)) if positive else root

        return expression.replace(
            lambda node: node.is_Pow and node.base.is_Mul and node.exp.is_Rational, split
        )

    def results(self, left: sp.MatrixBase, right: sp.MatrixBase, name: str = "", lines: float = 0.4) -> None:
        """The `result` for each entry of a symmetric matrix."""
        for i in range(left.rows):
            for j in range(i, left.cols):
                self.result(
                    left[i, j], right[i, j], quantity=Quantity(name, (i, j)) if name else None, lines=lines
                )

    def _fitted_to_page(self, expression: sp.Expr) -> sp.Expr:
        """Names, and states, the largest parts of any term that is wider than a line."""
        printer, expression = self._printer(), conventional(sp.sympify(expression))
        while wide := [term for term in sp.Add.make_args(expression) if printer(term).width > TERM_WIDTH]:
            inner = [
                node
                for node in sp.preorder_traversal(wide[0])
                if node != wide[0]
                and not node.is_Atom
                and not wide[0].has(sp.Integral, mean_of, covariance_of)
            ]
            sums = [node for node in inner if node.is_Add and printer(node).width > TERM_WIDTH / 4]
            if not inner:
                break
            part = max(sums or inner, key=lambda node: printer(node).width)
            if part not in self._parts:
                value = self._fitted_to_page(part)
                self._parts[part] = named(f"R_{len(self._parts) + 1}")
                self.state(self._parts[part], value)
            expression = expression.xreplace({part: self._parts[part]})
        return expression


def relations(existence: Existence) -> tuple[sp.Rel, ...]:
    """Each with what varies on the left: m < 1/4 for 1 > 4 m."""
    found = []
    for requirement in (each for each in existence.requirements if not each.when):
        relation = requirement.relation
        if requirement.larger.is_number and not (requirement.never or requirement.solved):
            multiple, rest = requirement.smaller.as_coeff_Mul()
            if multiple > 0:
                relation = relation.reversed.func(rest, requirement.larger / multiple, evaluate=False)
        found.append(relation)
    return tuple(dict.fromkeys(found))
