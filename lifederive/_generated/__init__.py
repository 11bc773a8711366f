"""Our `generated` folder under a private name, so that a user's own `generated` cannot stand in for it.

The stubs beside this file show type checkers what is behind the name.
"""

from pathlib import Path

FOLDER = Path(__file__).resolve().parents[2] / "generated"
__path__ = [str(FOLDER)]
