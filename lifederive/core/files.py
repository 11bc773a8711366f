"""Writing a user's output file whole or not at all."""

import os
import uuid
from pathlib import Path

from lifederive.core.errors import InputError


def write_whole(path: str | os.PathLike[str], content: bytes) -> None:
    target = Path(path)
    partial = target.parent / f".{uuid.uuid4().hex}.partial"
    try:
        try:
            partial.write_bytes(content)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
