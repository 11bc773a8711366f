"""Random expressions are set, read back as a reader would read them, and evaluated."""

import math
import random
import re
from functools import cache

import pytest
import sympy as sp

from derivations.algebra.typeset import as_letter, latex
from derivations.algebra.typeset.printer import Printer
from derivations.display.simplify import Simplifier

VALUES = {"a": 1.3, "b": 0.7, "x": 2.1}
SYMBOLS = sp.symbols("a b x", positive=True)
FUNCTIONS = {"log": math.log, "exp": math.exp, "sqrt": math.sqrt, "cosh": math.cosh, "G": math.gamma}


def random_expression(generator, depth):
    if depth == 0:
        return generator.choice([*SYMBOLS, *SYMBOLS, sp.pi, sp.Integer(2), sp.Integer(3)])
    first, second = (random_expression(generator, generator.randrange(depth)) for _ in range(2))
    size = first if first.is_positive else 1 + first**2
    small = generator.choice([*SYMBOLS, 1 / SYMBOLS[0], -SYMBOLS[1], 2, -1, -2, sp.S.Half, -sp.S(3) / 2])
    return generator.choice(
        [
            *(first + second, first - second, first * second, -first * second, second / size) * 2,
            *(
                size**small,
                sp.log(size),
                second * sp.log(size) ** 2,
                sp.exp(-1 / size),
                sp.sqrt(2 * size) / 2,
            ),
            *(sp.gamma(1 + 1 / (1 + size)), sp.cosh(1 / (1 + size))),
        ]
    )


@cache
def expressions(count, depth):
    generator = random.Random(0)
    return [
        (each, float(each.subs({s: VALUES[s.name] for s in SYMBOLS})))
        for each in (random_expression(generator, depth) for _ in range(count))
    ]


def tokens_of(text):
    text = re.sub(
        "[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda m: f"^({m[0].translate(str.maketrans('⁻⁰¹²³⁴⁵⁶⁷⁸⁹', '-0123456789'))})", text
    )
    text = re.sub(r"\\left|\\right|\\[,!]", " ", text).replace("\N{MINUS SIGN}", "-")
    text = text.replace("√", " sqrt ").replace("π", "pi").replace("Γ", "G").replace("Gamma", "G")
    return re.findall(r"[a-zG]+|\d+|[^\s\\]", text.translate(str.maketrans("[{]}", "(())")))


class Reader:
    """Juxtaposition binds more tightly than a solidus, and log takes only the next factor."""

    def __init__(self, text):
        self.tokens = [*tokens_of(text), ")"]

    def takes(self, token):
        return self.tokens[0] == token and self.tokens.pop(0)

    def sum(self):
        total = -self.quotient() if self.takes("-") else self.quotient()
        while not self.takes(")"):
            total += {"+": 1, "-": -1}[self.tokens.pop(0)] * self.quotient()
        return total

    def quotient(self):
        top = self.product()
        return top / self.product() if self.takes("/") else top

    def product(self):
        value = self.power()
        while self.tokens[0] not in "+-/)":
            value *= self.power()
        return value

    def power(self):
        base = self.atom()
        return base ** self.atom() if self.takes("^") else base

    def atom(self):
        token = self.tokens.pop(0)
        if token == "(":
            return self.sum()
        if token == "frac":
            return self.atom() / self.atom()
        if token in FUNCTIONS:
            power = self.atom() if self.takes("^") else 1
            return FUNCTIONS[token](self.atom()) ** power
        return int(token) if token.isdigit() else (VALUES | {"pi": math.pi, "e": math.e})[token]


@pytest.mark.parametrize("form", ["tex", "text"])
def test_what_is_set_reads_back_as_the_same_value(form):
    for expression, value in expressions(200, 5):
        shown = getattr(Printer()(expression), form)
        assert Reader(shown).sum() == pytest.approx(value, rel=1e-9, abs=1e-12), (expression, shown)


def test_simplifying_keeps_the_value():
    simplified = Simplifier(sp.count_ops)
    for expression, value in expressions(200, 5)[:60]:
        assert float(simplified(expression).subs({s: VALUES[s.name] for s in SYMBOLS})) == pytest.approx(
            value
        )


def test_roots_are_gathered_and_other_names_stay_text():
    a, _, x = SYMBOLS
    assert latex(sp.sqrt(a / (2 * sp.pi * x**3))) == r"\sqrt{\frac{a}{2 \pi x^{3}}}"
    assert latex(sp.Symbol(r"\input{my_file}")) == r"\mathrm{inputmy\_file}"


@pytest.mark.parametrize(
    ("text", "letter"),
    [
        ("\N{MICRO SIGN}", "mu"),
        (r"\Lambda", "Lambda"),
        ("sigma0", "sigma_0"),
        ("t_min", "t_min"),
        ("shape", None),
    ],
)
def test_spellings_of_a_letter(text, letter):
    assert as_letter(text) == letter
