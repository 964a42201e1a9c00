"""Files are written beside their target and renamed, so a failed write leaves the old one."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sojourn.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` once it is whole and on the disk.

    The draft keeps the target's suffixes, for writers that choose a format by them. An `OSError`
    names the target.
    """
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"{os.fspath(path)} is not a regular file; name a file to write to")
    draft = target.with_name(f".sojourn-{secrets.token_hex(6)}{''.join(target.suffixes[-2:])}")
    try:
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        draft.unlink(missing_ok=True)
