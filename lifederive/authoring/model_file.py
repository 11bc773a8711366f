"""Runs the model file that the user named, and collects its families."""

import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import redirect_stdout
from pathlib import Path

from derivations.catalogue import DEFAULTS, FAMILIES
from derivations.family import FamilyDefinition, ModelError
from lifederive.core.errors import InputError
from lifederive.models.catalogue import spelling_key


def read_families(path: Path) -> list[FamilyDefinition]:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the model file {path}: {error.strerror}") from None
    namespace = {"__name__": "lifederive_model", "__file__": str(path)}
    try:
        # Standard output belongs to the command's own result.
        with redirect_stdout(sys.stderr):
            exec(compile(source, str(path), "exec"), namespace)
    except (Exception, SystemExit) as error:
        raise InputError(_located(path, error)) from None

    families = [each for each in dict.fromkeys(_families_in(namespace)) if each not in FAMILIES.values()]
    if not families:
        raise InputError(
            f'{path} defines no family; assign one: mine = Family("mine", parameters=..., density=...)'
        )
    taken = {spelling_key(each.name): f"the built-in family {each.name}" for each in DEFAULTS}
    for family in families:
        if clash := taken.get(spelling_key(family.name)):
            raise InputError(f"{path}: the name {family.name} clashes with {clash}; choose another")
        taken[spelling_key(family.name)] = f"the family {family.name} earlier in this file"
    return families


def _families_in(namespace: Mapping[str, object]) -> Iterator[FamilyDefinition]:
    for value in namespace.values():
        held = list(value.values()) if isinstance(value, dict) else value
        members = held if isinstance(held, list | tuple) else [held]
        yield from (member for member in members if isinstance(member, FamilyDefinition))


def _located(path: Path, error: BaseException) -> str:
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
    ]
    line = lines[-1] if lines else getattr(error, "lineno", None)
    cause = error.msg if isinstance(error, SyntaxError) else str(error)
    kind = "" if isinstance(error, ModelError | InputError) else f"{type(error).__name__}: "
    return f"{path}{f', line {line}' if line else ''}: {kind}{cause}"
