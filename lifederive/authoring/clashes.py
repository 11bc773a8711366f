"""`derivations` and `codegen` are common names, so another package may hide ours."""

import sys
from importlib.util import find_spec
from pathlib import Path

from lifederive.core.errors import InputError

_ROOT = Path(__file__).resolve().parents[2]


def require_own_packages(*names: str) -> None:
    for name in names:
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None)
        else:
            found = spec.origin if (spec := find_spec(name)) else None
        if found is None or Path(found).resolve().parent != _ROOT / name:
            raise InputError(
                f"name clash: `{name}` is {found or 'a folder on the import path'}, which hides lifederive's "
                f"package {_ROOT / name}; rename it or run from another folder"
            )
