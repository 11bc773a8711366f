"""A formula as the source of one NumPy function."""

import textwrap
from collections.abc import Sequence

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from codegen.functions import spelling
from codegen.layout import INDENT, WIDTH, broken_sum
from codegen.lowering import lower, nested
from codegen.names import Names
from derivations.algebra.symbols import Internal
from derivations.families.derive import sample_mean
from derivations.formulas import Formula

_CONSTANTS = {sp.pi: ("pi", "special.PI"), sp.EulerGamma: ("euler_gamma", "special.EULER_GAMMA")}
_WORDS = {1: "one", 2: "two", 3: "three", 4: "four", 5: "five", 6: "six"}


class _Printer(StrPrinter):
    def __init__(self, names: Names) -> None:
        super().__init__()
        self._names = names

    def _print_Symbol(self, expression: sp.Symbol) -> str:
        return self._names[expression]

    _print_Dummy = _print_Symbol

    def _print_Function(self, expression: sp.Expr) -> str:
        if (called := spelling(expression, "numpy")) is None:
            raise NotImplementedError(f"no NumPy form is known for {type(expression).__name__}")
        return f"{called}({self.stringify(expression.args, ', ')})"

    def _print_item(self, expression: sp.Expr) -> str:
        return f"{self._print(expression.args[0])}[{expression.args[1]}]"

    def _print_Infinity(self, expression: sp.Expr) -> str:
        return "np.inf"

    def _print_NegativeInfinity(self, expression: sp.Expr) -> str:
        return "-np.inf"

    def _print_Pi(self, expression: sp.Expr) -> str:
        return "np.pi"

    def _print_And(self, expression: sp.And) -> str:
        return " and ".join(sorted(map(self._print, expression.args)))

    def _print_LatticeOp(self, expression: sp.Expr) -> str:
        arguments = sorted(expression.args, key=sp.default_sort_key)
        return f"{type(expression).__name__.lower()}({self.stringify(arguments, ', ')})"

    def _print_Pow(self, expression: sp.Pow, rational: bool = False) -> str:
        base, power = expression.args
        if power.is_Rational and power < 0:
            return f"1/{self.parenthesize(sp.Pow(base, -power, evaluate=power == -1), PRECEDENCE['Mul'])}"
        if power.is_Rational and power.q == 2:
            return f"np.sqrt({self._print(base)})" + (f"**{power.p}" if power.p != 1 else "")
        return "**".join(self.parenthesize(part, PRECEDENCE["Pow"]) for part in (base, power))


class _Constants:
    """Numbers that a double cannot hold become variables, made at the precision of the arguments."""

    def __init__(self, like: str) -> None:
        self._like = like
        self.sources: dict[sp.Symbol, str] = {}

    def _symbol(self, name: str, source: str) -> sp.Symbol:
        symbol = Internal(name, positive=True, finite=True)
        self.sources[symbol] = f"special.constant({source}, {self._like})"
        return symbol

    def _integer(self, value: int) -> sp.Expr:
        return sp.sign(value) * self._symbol(_WORDS.get(abs(value), f"number_{abs(value)}"), str(abs(value)))

    def lifted(self, expression: sp.Basic) -> sp.Basic:
        if expression in _CONSTANTS:
            return self._symbol(*_CONSTANTS[expression])
        if expression is sp.E:
            return sp.exp(self._integer(1))
        if isinstance(expression, sp.zeta):
            n = expression.args[0]
            return (-1) ** n * sp.polygamma(n - 1, self._integer(1)) / sp.factorial(n - 1)
        if isinstance(expression, sp.beta):
            a, b = expression.args
            return self.lifted(sp.exp(sp.loggamma(a) + sp.loggamma(b) - sp.loggamma(a + b)))
        if expression.is_Rational:
            return (
                expression
                if expression.q & (expression.q - 1) == 0
                else self._integer(expression.p) / expression.q
            )
        if expression.is_Atom or isinstance(expression, sample_mean):
            return expression
        arguments = [self._argument(expression, index) for index in range(len(expression.args))]
        return expression.func(*arguments) if arguments != list(expression.args) else expression

    def _argument(self, parent: sp.Basic, index: int) -> sp.Basic:
        argument = parent.args[index]
        if argument.is_Rational and (parent.is_Mul or (parent.is_Pow and index == 1 and argument.q == 2)):
            return argument
        leading = index == (1 if isinstance(parent, sp.polygamma) else 0)
        inexact = (parent.is_Function or parent.is_Pow) and leading and not parent.is_Relational
        if argument.is_Rational and argument != 0 and inexact and (parent.is_number or parent.is_Pow):
            return self._integer(argument.p) / argument.q
        return self.lifted(argument)


def _one_line(printer: _Printer, value: sp.Basic, brackets: str) -> str:
    if not isinstance(value, sp.Tuple):
        return printer.doprint(value)
    items = ", ".join(_one_line(printer, item, brackets) for item in value)
    return brackets[0] + items + "," * (len(value) == 1 and brackets == "()") + brackets[1]


def _wrapped(
    printer: _Printer, value: sp.Basic, start: str, end: str, depth: int, brackets: str
) -> list[str]:
    """`start` + value + `end`, with a long tuple or sum spread over lines."""
    indent, text = INDENT * depth, _one_line(printer, value, brackets)
    if len(line := f"{indent}{start}{text}{end}") <= WIDTH:
        return [line]
    if isinstance(value, sp.Tuple):
        rows = [row for item in value for row in _wrapped(printer, item, "", ",", depth + 1, brackets)]
        return [f"{indent}{start}{brackets[0]}", *rows, f"{indent}{brackets[1]}{end}"]
    rows = broken_sum(text, WIDTH - len(indent) - 4)
    return [f"{indent}{start}(", *(indent + INDENT + row for row in rows), f"{indent}){end}"]


def docstring(*paragraphs: str, depth: int = 1) -> str:
    """Paragraphs keep their own line breaks. Nothing in them can end the string."""
    text = (
        "\n\n".join(paragraph for paragraph in paragraphs if paragraph).replace("\\", "/").replace('"', "'")
    )
    lines = [
        piece
        for line in text.split("\n")
        for piece in textwrap.wrap(
            line, WIDTH - 4 * depth - 3, subsequent_indent=INDENT * line.startswith(" ") * 2
        )
        or [""]
    ]
    return textwrap.indent('"""' + "\n".join(lines) + ('\n"""' if len(lines) > 1 else '"""'), INDENT * depth)


def function_source(formula: Formula, name: str, documentation: str, public: bool = False) -> str:
    """A `public` function checks its conditions, and gives a matrix as an array."""
    names = Names()
    arguments = [names[symbol] for symbol in formula.arguments]
    if any(value.has(sample_mean) for _, value in formula.parts):
        arguments.insert(0, "moment")

    constants = _Constants(arguments[0] if arguments else "None")
    margins = [constants.lifted(condition.gts - condition.lts) for condition in formula.conditions]
    parts = [(symbol, constants.lifted(value)) for symbol, value in formula.parts]
    result = constants.lifted(nested(formula.result))
    names.declare([*(symbol for symbol, _ in parts), *constants.sources])
    steps, result = lower(parts, result, names)
    printer = _Printer(names)

    used = sp.Tuple(result, *(value for _, value in steps), *margins)
    body = [
        f"{INDENT}{names[symbol]} = {source}"
        for symbol, source in constants.sources.items()
        if used.has(symbol)
    ]
    for condition, margin in zip(formula.conditions, margins, strict=True):
        strict = "" if isinstance(condition, sp.Gt | sp.Lt) else ", strict=False"
        body.append(f'{INDENT}require("{condition}", {printer.doprint(margin)}{strict})')
    for symbol, value in steps:
        body += _wrapped(printer, value, f"{names[symbol]} = ", "", 1, "()")
    is_matrix = isinstance(formula.result, sp.MatrixBase)
    as_array = is_matrix and public and not formula.guarded
    body += _wrapped(
        printer, result, "return " + "matrix(" * as_array, ")" * as_array, 1, "[]" if is_matrix else "()"
    )

    decorator = ["@guarded"] if public and formula.guarded else []
    return "\n".join([*decorator, signature(name, arguments), documentation, *body])


def signature(name: str, arguments: Sequence[str], extra: str = "", returns: str = "Real") -> str:
    listed = ", ".join(filter(None, [*(f"{argument}: Real" for argument in arguments), extra]))
    line = f"def {name}({listed}) -> {returns}:"
    return line if len(line) <= WIDTH else f"def {name}(\n{INDENT}{listed}\n) -> {returns}:"


def lambda_source(arguments: Sequence[sp.Symbol], values: Sequence[sp.Expr]) -> str:
    names = Names()
    listed = ", ".join(names[symbol] for symbol in arguments)
    printer = _Printer(names)
    return f"lambda {listed}: ({', '.join(map(printer.doprint, values))})"
