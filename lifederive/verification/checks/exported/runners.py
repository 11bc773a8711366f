"""Runs exported files: C through a compiler, R through Rscript, and JAX in this process."""

import ctypes
import os
import runpy
import shlex
import shutil
import subprocess
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lifederive.core.errors import InputError
from lifederive.core.types import Array

C_FLAGS = ("-std=c99", "-O2", "-Wall", "-Wextra", "-pedantic", "-Werror")
_SECONDS = 300
_QUICK_XLA = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
}
"""XLA still rewrites the algebra, which can cost digits. Only the machine code is left unoptimised."""

_R_SCRIPT = """
options(warn = 2)
given <- commandArgs(TRUE)
source(paste0(given[1], ".R"))
for (name in given[-1]) {
  f <- get(paste0(given[1], "_", name))
  values <- readBin(paste0(name, ".in"), "double", file.size(paste0(name, ".in")) / 8)
  rows <- matrix(values, ncol = length(formals(f)), byrow = TRUE)
  result <- do.call(f, lapply(seq_len(ncol(rows)), function(index) rows[, index]))
  writeBin(as.vector(aperm(as.array(result))), paste0(name, ".out"))
}
"""


class Request(NamedTuple):
    rows: Array
    """One row of arguments for each call."""
    shape: tuple[int, ...] = ()
    """Of one result."""


Requests = Mapping[str, Request]
Runner = Callable[[Path, str, Requests], dict[str, Array]]
"""(folder, the files' name, requests by function) -> the results, with one more leading axis."""


def _compiler() -> list[str]:
    named = shlex.split(os.environ.get("CC", ""))
    return named or next(([name] for name in ("gcc", "cc", "clang") if shutil.which(name)), ["gcc"])


def missing_tool(language: str) -> str | None:
    """What is needed to run this language, if it is not installed."""
    if language == "c" and not shutil.which(_compiler()[0]):
        return f"a C compiler, and {_compiler()[0]} was not found: install gcc, or name one in CC"
    if language == "r" and not shutil.which("Rscript"):
        return "R, and Rscript was not found: install R"
    if language == "jax" and find_spec("jax") is None:
        return "JAX, which is not installed: pip install jax"
    return None


def require_tools(languages: Sequence[str]) -> None:
    for language in languages:
        if missing := missing_tool(language):
            raise InputError(f"verify --to {language} needs {missing}")


def _execute(command: Sequence[str], folder: Path) -> None:
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=_SECONDS
    )
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed: {' '.join(done.stderr.split())[:400]}")


def run_c(folder: Path, name: str, requests: Requests) -> dict[str, Array]:
    _execute([*_compiler(), *C_FLAGS, "-shared", "-fPIC", f"{name}.c", "-o", f"{name}.so", "-lm"], folder)
    library, results = ctypes.CDLL(str(folder / f"{name}.so")), {}
    for function, (rows, shape) in requests.items():
        compiled, values = library[f"{name}_{function}"], np.zeros((len(rows), *shape))
        compiled.argtypes = [ctypes.c_double] * rows.shape[1] + [ctypes.c_void_p] * bool(shape)
        compiled.restype = None if shape else ctypes.c_double
        for index, row in enumerate(rows):
            if shape:
                compiled(*row, values[index].ctypes.data)
            else:
                values[index] = compiled(*row)
        results[function] = values
    return results


def run_r(folder: Path, name: str, requests: Requests) -> dict[str, Array]:
    (folder / "run script").write_text(_R_SCRIPT)
    for function, request in requests.items():
        request.rows.tofile(folder / f"{function}.in")
    _execute(["Rscript", "--vanilla", "--default-packages=NULL", "run script", name, *requests], folder)
    return {
        function: np.fromfile(folder / f"{function}.out").reshape(len(rows), *shape)
        for function, (rows, shape) in requests.items()
    }


def run_jax(folder: Path, name: str, requests: Requests) -> dict[str, Array]:
    jax = import_module("jax")
    before = jax.config.jax_enable_x64
    try:
        module, results = runpy.run_path(str(folder / f"{name}.py")), {}
        for function, (rows, _) in requests.items():
            traced = jax.jit(module[function]).lower(*rows.T)
            try:
                compiled = traced.compile(_QUICK_XLA)
            except jax.errors.JaxRuntimeError:
                # Another version of JAX may not know these options.
                compiled = traced.compile()
            results[function] = np.asarray(compiled(*rows.T))
        return results
    finally:
        jax.config.update("jax_enable_x64", before)


RUNNERS: dict[str, Runner] = {"c": run_c, "r": run_r, "jax": run_jax}
