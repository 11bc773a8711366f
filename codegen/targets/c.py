"""A listing as C99 that needs only math.h, with its header."""

import re
from collections.abc import Iterator, Sequence

import sympy as sp

from codegen.layout import WIDTH
from codegen.targets.listing import BANNER, Function, is_deferred, otherwise
from codegen.targets.printer import Printer, comment_lines
from derivations.algebra.special import choose

# With those of C++, which may read the header, and the macros of the common headers and compilers.
_KEYWORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t char32_t
    class co_await co_return co_yield compl complex concept const const_cast consteval constexpr constinit
    continue decltype default delete do double dynamic_cast else enum errno explicit export extern false
    float for friend goto i386 if imaginary inline int linux long math_errhandling mutable namespace new
    noexcept noreturn not not_eq nullptr operator or or_eq private protected public register
    reinterpret_cast requires restrict return short signed sizeof static static_assert static_cast stderr
    stdin stdout struct switch template this thread_local throw true try typedef typeid typename typeof
    typeof_unqual union unix unsigned using virtual void volatile wchar_t while xor xor_eq I
    fill_with_nan isnan out pow sqrt
"""
_LIKE_A_MACRO = re.compile(r"(?:M_|FP_|HUGE_|MATH_|DBL_|FLT_|SNAN).*|[A-Z]{3,}[A-Z_]*")


def _comment(paragraphs: Sequence[str]) -> str:
    first, *rest = comment_lines(paragraphs, WIDTH - 6)
    return "\n".join([f"/* {first}", *(f" * {line}".rstrip() for line in rest)]) + " */"


def _entries(result: sp.Basic) -> list[sp.Expr]:
    return [entry for row in result for entry in _entries(row)] if isinstance(result, sp.Tuple) else [result]


class CPrinter(Printer):
    language = "c"
    library = "routines.c"
    keywords = frozenset(_KEYWORDS.split())
    infinity, not_a_number = "INFINITY", "NAN"
    remark = "/* {} */"
    logic = ("&&", "||", "!")

    def files(self) -> dict[str, str]:
        name, preface = self.listing.name, _comment([BANNER, *self.preface()])
        own = "\n\n".join(text for function in self.listing.functions for text in self._definitions(function))
        guard = f"LIFEDERIVE_{name.upper()}_H"
        header = [
            preface,
            f"#ifndef {guard}\n#define {guard}",
            '#ifdef __cplusplus\nextern "C" {\n#endif',
            *(f"{self._about(each)}\n{self._signature(each)};" for each in self.listing.public),
            "#ifdef __cplusplus\n}\n#endif",
            "#endif",
        ]
        source = [
            preface,
            f'#include <math.h>\n\n#include "{name}.h"',
            "#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)\n"
            '#error "This file relies on NaN and infinity: compile it without -ffast-math."\n#endif',
            *self.routines(own),
            own,
        ]
        return {f"{name}.h": "\n\n".join(header) + "\n", f"{name}.c": "\n\n".join(source) + "\n"}

    def legal(self, name: str) -> str:
        name = super().legal(name)
        return f"{name}_" if _LIKE_A_MACRO.fullmatch(name) and not name.endswith("_") else name

    def own_name(self, function: Function) -> str:
        return f"{self.listing.name}_{function.name}" if function.public else function.name

    def _about(self, function: Function) -> str:
        result = function.program.result
        if not isinstance(result, sp.Tuple):
            return _comment(function.about)
        rows = " by rows" * isinstance(result[0], sp.Tuple)
        return _comment(
            [*function.about, f"Written to out{rows}, in the order {', '.join(function.labels)}."]
        )

    def _signature(self, function: Function) -> str:
        result = function.program.result
        arguments = [f"double {name}" for name in self.enter(function.arguments)]
        is_array = isinstance(result, sp.Tuple)
        arguments += [f"double out[{len(_entries(result))}]"] * is_array
        returns = "static " * (not function.public) + ("void" if is_array else "double")
        start = f"{returns} {self.own_name(function)}("
        return "\n".join(self.statement(start, ", ".join(arguments) or "void", ")", depth=0))

    def _definitions(self, function: Function) -> Iterator[str]:
        yield "\n".join([self._about(function), self._signature(function), "{", *self._body(function), "}"])
        nodes = (node for each in self.listing.functions for node in each.body.atoms(sp.Function))
        receivers = (node for node in nodes if not isinstance(node, otherwise))
        if any(is_deferred(each) and each.name == function.name for node in receivers for each in node.args):
            given = [f"given[{index}]" for index in range(len(function.arguments) - 1)]
            yield (
                f"static double {function.name}_at(double point, const double *given)\n{{\n"
                + "    (void)given;\n" * (not given)
                + f"    return {function.name}({', '.join(['point', *given])});\n}}"
            )

    def _body(self, function: Function) -> Iterator[str]:
        steps, result = function.program
        entries, is_array = _entries(result), isinstance(result, sp.Tuple)

        def guard(conditions: Sequence[sp.Basic]) -> Iterator[str]:
            if conditions:
                yield from self.statement("if (!(", self.all_of(conditions), ")) {")
                if is_array:
                    yield f"        fill_with_nan(out, {len(entries)});"
                yield f"        return{'' if is_array else ' NAN'};\n    }}"

        used = function.body.free_symbols
        yield from (f"    (void){self.names[each]};" for each in function.arguments if each not in used)
        late = [each for each in function.conditions if each.has(*(symbol for symbol, _ in steps))]
        yield from guard([each for each in function.conditions if each not in late])
        yield from self.assignments(function, "const double {} = ", ";")
        yield from guard(late)
        if isinstance(result, sp.Piecewise) and result.args[-1].cond is sp.true:
            for value, condition in result.args[:-1]:
                yield from self.statement(f"if ({self.doprint(condition)}) return ", self.alone(value), ";")
            entries = [result.args[-1].expr]
        for index, entry in enumerate(entries):
            yield from self.statement(f"out[{index}] = " if is_array else "return ", self.alone(entry), ";")

    def alone(self, value: sp.Expr) -> str:
        text = self.doprint(value)
        return (
            text[1:-1]
            if isinstance(value, sp.Piecewise | choose | otherwise) and text.startswith("(")
            else text
        )

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        return f"pow({self._print(base)}, {self._print(exponent)})"

    def choice(self, condition: str, chosen: str, rest: str) -> str:
        # Two whole numbers would make the choice an int, and a division by it an integer one.
        return f"({condition} ? {chosen}{'.0' * chosen.lstrip('-').isdigit()} : {rest})"

    def callback(self, name: str, given: Sequence[str]) -> str:
        return f"{name}_at, (const double[]){{{', '.join(given) or 0}}}"

    def _print_otherwise(self, expression: otherwise) -> str:
        value, fallback = expression.args
        called = f"{self._called(fallback)}({self.stringify(fallback.args, ', ')})"
        return self.choice(f"isnan({self._print(value)})", called, self._print(value))
