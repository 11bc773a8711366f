"""Writing a user's output file whole or not at all."""

import os
import stat
import uuid
from contextlib import suppress
from pathlib import Path

from lifederive.core.errors import InputError


def write_whole(path: str | os.PathLike[str], content: bytes) -> None:
    """Links are followed, and an existing file keeps its mode and owner."""
    target = Path(path)
    try:
        existing = target.stat() if target.exists() else None
        if existing is None or _may_be_replaced(target, existing):
            _replace(Path(os.path.realpath(target)), content, existing)
        else:
            target.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None


def _may_be_replaced(target: Path, existing: os.stat_result) -> bool:
    """A rename would destroy a pipe or a device, part a file from its other names, or override its mode."""
    writable = all(os.access(each, os.W_OK) for each in (target, target.resolve().parent))
    return stat.S_ISREG(existing.st_mode) and existing.st_nlink == 1 and writable


def _replace(target: Path, content: bytes, existing: os.stat_result | None) -> None:
    if target.is_symlink():
        # Only a loop of links is still one after it has been followed; this raises its error.
        target.stat()
    partial = target.parent / f".{uuid.uuid4().hex}.partial"
    try:
        partial.touch(0o666 if existing is None else 0o600, exist_ok=False)
        partial.write_bytes(content)
        if existing is not None:
            # Windows has no owners, and only root may give a file away.
            with suppress(AttributeError, OSError):
                os.chown(partial, -1, existing.st_gid)
                os.chown(partial, existing.st_uid, -1)
            partial.chmod(stat.S_IMODE(existing.st_mode))
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
