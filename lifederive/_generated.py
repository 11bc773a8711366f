"""Our `generated` folder under a private name, so that a user's own `generated` cannot stand in for it."""

import sys
from pathlib import Path

from lifederive.core import errors

FOLDER = Path(__file__).resolve().parent.parent / "generated"

__path__ = [str(FOLDER)]
# Generated code has its own copy of the errors; through lifederive it raises the public ones.
sys.modules[f"{__name__}.runtime.errors"] = errors
