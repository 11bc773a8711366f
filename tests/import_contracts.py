"""Two kinds of contract for `lint-imports`.

They read the source themselves, because its import graph cannot place the modules under the alias
`lifederive._generated`, and its cycle contract overlooks a package's own `__init__`.
"""

import ast
import re
import sys
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

from importlinter import Contract, ContractCheck, fields, output

BY_STRING = {"importlib", "pkgutil", "runpy", "__import__"}
"""These import what no reading of the source can see."""
BY_PREFIX = re.compile(r"import_module\(f'([\w.]+)\.\{")
"""Such a call may import any module of the package that it names."""


def sources(package):
    paths = sorted(Path(*package.split(".")).rglob("*.py"))
    return {".".join(path.with_suffix("").parts).removesuffix(".__init__"): path for path in paths}


def imports(path, with_typing=True):
    """The dotted names that a file imports, at any depth."""

    def visit(node):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), ".".join(path.parent.parts))
            yield from (f"{base}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Name) and node.id == "__import__":
            yield node.id
        elif isinstance(node, ast.Call) and (prefix := BY_PREFIX.match(ast.unparse(node))):
            yield from sources(prefix[1])
        typing_only = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
        for child in node.orelse if typing_only and not with_typing else ast.iter_child_nodes(node):
            yield from visit(child)

    return set(visit(ast.parse(path.read_text(encoding="utf-8"))))


def inside(name, packages):
    """The innermost of `packages` that is or holds `name`."""
    return max((each for each in packages if f"{name}.".startswith(f"{each}.")), key=len, default=None)


class _Listing(Contract):
    def check(self, graph, verbose, **options):
        faults = sorted(self.faults())
        return ContractCheck(kept=not faults, metadata={"faults": faults})

    def render_broken_contract(self, check):
        for fault in check.metadata["faults"]:
            output.print_error(fault)


class Sealed(_Listing):
    """`package`, and the project's modules in `allowed`, import only those and the standard library."""

    package = fields.StringField()
    allowed = fields.SetField(subfield=fields.StringField())

    def faults(self):
        permitted = {self.package, *self.allowed, *(sys.stdlib_module_names - BY_STRING)}
        files = {name: Path(*name.split(".")).with_suffix(".py") for name in self.allowed}
        files = {name: path for name, path in files.items() if path.exists()} | sources(self.package)
        if self.package not in files:
            yield f"there is no package {self.package}"
        for module, path in files.items():
            yield from (f"{module} imports {name}" for name in imports(path) if not inside(name, permitted))


class Acyclic(_Listing):
    """No cycle among the modules of `packages`. Imports for the type checker alone never run."""

    packages = fields.SetField(subfield=fields.StringField())

    def faults(self):
        files = {name: path for package in self.packages for name, path in sources(package).items()}
        graph = {
            module: {inside(name, files) for name in imports(path, with_typing=False)} - {None, module}
            for module, path in files.items()
        }
        while True:
            try:
                return TopologicalSorter(graph).prepare()
            except CycleError as error:
                cycle = error.args[1][::-1]
                graph[cycle[0]].remove(cycle[1])
                yield " -> ".join(cycle)
