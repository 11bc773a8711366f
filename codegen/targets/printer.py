"""What the C, R and JAX printers share: expressions, names, and the routines that a file needs."""

import re
import textwrap
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import ClassVar

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from codegen.functions import Language, spelling
from codegen.layout import WIDTH
from codegen.names import Names
from codegen.targets.listing import BOUND, NOT_A_NUMBER, Function, Listing, is_deferred, magnitude, otherwise
from derivations.algebra.special import choose

_LIBRARY = Path(__file__).parent / "library"
_WORD = re.compile(r"(?<![\w.:$])[A-Za-z_]\w*")
_COMMENT = re.compile(r'(?s)/\*.*?\*/|""".*?"""|"[^"\n]*"|#[^\n]*')
_DEFINED = re.compile(r"(?m)^(?:static (?:const )?\w+ |def )?(\w+) ?(?:\(|=|<-)")


@cache
def _library(file: str) -> dict[str, str]:
    """Name -> source. Blank lines separate the routines, and each comes after those that it uses."""
    _, *blocks = re.split(r"\n\n+(?=\S)", (_LIBRARY / file).read_text(encoding="utf-8").strip())
    return {found[1]: block for block in blocks if (found := _DEFINED.search(_COMMENT.sub("", block)))}


def _words(source: str) -> set[str]:
    return set(_WORD.findall(_COMMENT.sub("", source)))


def in_ascii(text: str) -> str:
    """Greek letters by their names, other letters without accents, and anything else by its code."""

    def spelled(letter: str) -> str:
        words = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
        if words[:1] == ["GREEK"] and "LETTER" in words:
            return words[-1].capitalize() if "CAPITAL" in words else words[-1].lower()
        return "" if unicodedata.combining(letter) else f"u{ord(letter):04x}"

    return "".join(each if each.isascii() else spelled(each) for each in unicodedata.normalize("NFKD", text))


def comment_lines(paragraphs: Iterable[str], width: int) -> list[str]:
    """Paragraphs keep their own line breaks. Nothing in them can end a comment or continue it."""
    text = in_ascii("\n\n".join(filter(None, paragraphs)))
    for harmful, harmless in (("\\", "/"), ("*/", "* /"), ("/*", "/ *"), ("??", "? ?")):
        text = text.replace(harmful, harmless)
    return [
        piece
        for line in text.splitlines()
        for piece in textwrap.wrap(line, width, subsequent_indent=" " * 8 * line.startswith(" ")) or [""]
    ]


class Printer(StrPrinter):
    """Prints one `Listing`, less the functions that the language cannot express."""

    language: ClassVar[Language]
    library: ClassVar[str]
    indent: ClassVar[str] = "    "
    keywords: ClassVar[Collection[str]]
    infinity: ClassVar[str]
    not_a_number: ClassVar[str]
    remark: ClassVar[str] = "# {}"
    square_root: ClassVar[str] = "sqrt"
    comparisons_bind_first: ClassVar[bool] = True
    logic: ClassVar[tuple[str, str, str]] = ("&", "|", "!")

    def __init__(self, listing: Listing) -> None:
        super().__init__()
        self._routines = _library(self.library)
        self._own = {function.name: function for function in listing.functions}
        self.listing = listing
        self.listing = self._expressible(listing)
        calls = (call for function in self.listing.functions for call in function.body.atoms(sp.Function))
        self._taken = {*self.keywords, "PI", "EULER_GAMMA", *map(self._called, calls)}
        self.names = Names(self.legal)

    def files(self) -> dict[str, str]:
        """Name -> text."""
        raise NotImplementedError

    def legal(self, name: str) -> str:
        name = in_ascii(name)
        return f"{name}_" if name in self._taken else name

    def own_name(self, function: Function) -> str:
        return function.name

    def _called(self, call: sp.Basic) -> str | None:
        name = type(call).__name__
        if isinstance(call, AppliedUndef) and name in self._own:
            return self.own_name(self._own[name])
        listed = spelling(sp.Abs(NOT_A_NUMBER) if isinstance(call, magnitude) else call, self.language)
        return listed or (name if name in self._routines else None)

    def _expressible(self, listing: Listing) -> Listing:
        public, left_out = set(), dict(listing.left_out)
        for function in listing.public:
            calls = (
                call for each in listing.needed({function.name}) for call in each.body.atoms(sp.Function)
            )
            unknown = {
                type(call).__name__
                for call in calls
                if self._called(call) is None and not isinstance(call, sp.Piecewise | choose | otherwise)
            }
            if unknown:
                left_out[function.name] = f"this language has no {', '.join(sorted(unknown))}"
            else:
                public.add(function.name)
        return replace(listing, functions=listing.needed(public), left_out=left_out)

    def preface(self) -> list[str]:
        """Paragraphs for the top of a file."""
        self.enter(self.listing.parameters)
        renamed = [
            f"{symbol} is called {self.names[symbol]}"
            for symbol in self.listing.parameters
            if self.names[symbol] != in_ascii(symbol.name)
        ]
        absent = "".join(f"\n    {name}: {reason}" for name, reason in self.listing.left_out.items())
        return [
            *self.listing.about,
            f"To keep clear of other names, {' and '.join(renamed)}." * bool(renamed),
            f"Left out:{absent}" * bool(absent),
        ]

    def routines(self, source: str) -> list[str]:
        """Those that `source` uses, directly or not."""
        variables = {
            self.legal(symbol.name) for each in self.listing.functions for symbol in each.body.free_symbols
        }
        wanted = _words(source) - variables
        for name in reversed(self._routines):
            if name in wanted:
                wanted |= _words(self._routines[name])
        return [text for name, text in self._routines.items() if name in wanted]

    def enter(self, arguments: Sequence[sp.Symbol]) -> list[str]:
        """Starts the variables of a function afresh, and gives the names of its arguments."""
        self.names = Names(self.legal)
        self.names.declare(each for each in self.listing.parameters if each in arguments)
        return [self.names[symbol] for symbol in arguments]

    def statement(self, start: str, text: str, end: str = "", depth: int = 1) -> list[str]:
        """A long one is broken before operators, inside brackets, where every language reads on."""
        indent = self.indent * depth
        if len(line := f"{indent}{start}{text}{end}") <= WIDTH:
            return [line]
        marked = (
            re.sub(r"(?<=,) | (?=(?:[-+?:]|&&?|\|\|?) )", "\0", text).replace(" ", "\1").replace("\0", " ")
        )
        inner = indent + self.indent
        rows = textwrap.wrap(marked, WIDTH - len(inner), break_long_words=False, break_on_hyphens=False)
        lines = [inner + row.replace("\1", " ") for row in rows]
        if not start:
            lines[-1] += end
            return [indent + lines[0].lstrip(), *lines[1:]]
        opening, closing = ("", "") if start.endswith("(") else ("(", ")")
        return [f"{indent}{start}{opening}", *lines, f"{indent}{closing}{end}"]

    def assignments(self, function: Function, start: str, end: str = "", depth: int = 1) -> Iterator[str]:
        """`start` has a {} for the variable."""
        for symbol, value in function.program.steps:
            if symbol == function.first_of_bound:
                yield f"\n{self.indent * depth}{self.remark.format(BOUND)}"
            yield from self.statement(start.format(self.names[symbol]), self.alone(value), end, depth)

    def alone(self, value: sp.Expr) -> str:
        """An expression that is not part of another."""
        return self.doprint(value)

    def all_of(self, conditions: Sequence[sp.Basic]) -> str:
        return self._joined(conditions, self.logic[0])

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        raise NotImplementedError

    def choice(self, condition: str, chosen: str, rest: str) -> str:
        raise NotImplementedError

    def callback(self, name: str, given: Sequence[str]) -> str:
        """A deferred call, as the two arguments by which a routine receives it."""
        raise NotImplementedError

    def _joined(self, conditions: Sequence[sp.Basic], operator: str) -> str:
        if len(conditions) == 1:
            return self._print(conditions[0])
        return f" {operator} ".join(
            self._print(each)
            if each.is_Relational and self.comparisons_bind_first
            else f"({self._print(each)})"
            for each in conditions
        )

    def _print_And(self, expression: sp.Basic) -> str:
        return self.all_of(sorted(expression.args, key=sp.default_sort_key))

    def _print_Or(self, expression: sp.Basic) -> str:
        return self._joined(sorted(expression.args, key=sp.default_sort_key), self.logic[1])

    def _print_Not(self, expression: sp.Basic) -> str:
        return f"{self.logic[2]}({self._print(expression.args[0])})"

    def _print_Relational(self, expression: sp.Rel) -> str:
        return f"{self._print(expression.lhs)} {expression.rel_op} {self._print(expression.rhs)}"

    def _print_Piecewise(self, expression: sp.Piecewise) -> str:
        text = self.not_a_number
        for value, condition in reversed(expression.args):
            printed = self._print(value)
            text = printed if condition is sp.true else self.choice(self._print(condition), printed, text)
        return text

    def _print_choose(self, expression: choose) -> str:
        test, chosen, rest = map(self._print, expression.args)
        return self.choice(f"{test} > 0", chosen, rest)

    def _print_Symbol(self, expression: sp.Symbol) -> str:
        return self.not_a_number if expression == NOT_A_NUMBER else self.names[expression]

    _print_Dummy = _print_Symbol

    def _print_Function(self, expression: sp.Expr) -> str:
        name, arguments = str(self._called(expression)), [self._print(each) for each in expression.args]
        return (
            self.callback(name, arguments) if is_deferred(expression) else f"{name}({', '.join(arguments)})"
        )

    def _print_Pow(self, expression: sp.Pow, rational: bool = False) -> str:
        base, exponent = expression.args
        if exponent.is_Rational and exponent < 0:
            inverse = sp.Pow(base, -exponent, evaluate=exponent == -1)
            return f"1/{self.parenthesize(inverse, PRECEDENCE['Mul'])}"
        if exponent == sp.S.Half:
            return f"{self.square_root}({self._print(base)})"
        return self.power(base, exponent)

    def _print_Integer(self, expression: sp.Integer) -> str:
        # A long one would overflow C's and JAX's integers.
        return str(expression.p) if abs(expression.p) < 10**9 else repr(float(expression))

    def _print_Rational(self, expression: sp.Rational) -> str:
        return f"{float(expression.p)!r}/{self._print(sp.Integer(expression.q))}"

    def _print_Float(self, expression: sp.Float) -> str:
        return repr(float(expression))

    def _print_Infinity(self, expression: sp.Expr) -> str:
        return self.infinity

    def _print_NegativeInfinity(self, expression: sp.Expr) -> str:
        return f"-{self.infinity}"

    def _print_NaN(self, expression: sp.Expr) -> str:
        return self.not_a_number

    _print_ComplexInfinity = _print_NaN

    def _print_Pi(self, expression: sp.Expr) -> str:
        return "PI"

    def _print_EulerGamma(self, expression: sp.Expr) -> str:
        return "EULER_GAMMA"

    def _print_Exp1(self, expression: sp.Expr) -> str:
        return repr(float(expression))
