"""The values of --ready and --out, checked alike by the commands that take them."""

import os
import tempfile
from collections.abc import Collection
from pathlib import Path

from sojourn.errors import InputError


def state_names(given: list[str] | None, states: Collection[str]) -> list[str]:
    """The states in each A,B,... A state whose own name has commas is recognised whole."""
    from sojourn.logs.values.labels import matching_state

    names = []
    for text in given or []:
        pieces = text.split(",")
        while pieces:
            joined = (",".join(pieces[:size]).strip() for size in range(len(pieces), 0, -1))
            names.append(next((name for name in joined if name in states), pieces[0].strip()))
            del pieces[: names[-1].count(",") + 1]
    return [matching_state(name, states) for name in names if name]


def check_folder(out: Path | None) -> None:
    """Refuse, before any work, a folder that cannot be written. Nothing is left behind."""
    if out is None:
        return
    nearest = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"--out takes a folder, and {nearest} is a file")
    try:
        with tempfile.TemporaryDirectory(dir=nearest, prefix=".sojourn-") as trial:
            Path(trial, out.absolute().relative_to(nearest.absolute()).name).mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {out} cannot be written: {error.strerror}") from error
