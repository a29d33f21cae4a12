"""Writing a file so that it is either whole or untouched."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from .exceptions import InputError


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {path!r}.")
    return Path(path).expanduser()


def writable(path: Any) -> Path:
    """To fail before long work, and not after it."""
    path = as_path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent} to write in. Create it first.")
    return path


@contextmanager
def replacing(path: Any) -> Iterator[BinaryIO]:
    target = writable(path).resolve()
    if target.exists() and not target.is_file():  # a device or a pipe must stay one
        with target.open("wb") as stream:
            yield stream
        return
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
