import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from sojourn.cli import main

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=25)
settings.load_profile("seeded")


def _shared(name):
    path = SHARED / name
    if not path.exists():
        reason = f"../shared/{name} is not beside this checkout"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return path


@pytest.fixture(scope="session")
def data():
    """The folder of real data, read in place."""
    return _shared("data")


@pytest.fixture(scope="session")
def expected():
    """Values from R, published fits and exact solutions."""
    return json.loads(_shared("reference/expected_values.json").read_text())


@pytest.fixture(scope="session")
def outside():
    """Fits by other packages, by name: regressions, lifetime models, hidden chains and trends."""
    return json.loads(_shared("reference/outside_fits.json").read_text())["entries"]


@pytest.fixture(scope="session")
def published():
    """The inputs and results of the five papers."""
    return json.loads(_shared("reference/published_models.json").read_text())


@pytest.fixture
def cli(capsys):
    """Run the command line in this process; gives its `code`, `out` and `err`."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code or 0, out=out, err=err)

    return run


@pytest.fixture
def run_program(tmp_path):
    """Run Python code in a process and a folder of its own; gives its errors if it fails."""

    def run(code):
        (tmp_path / "program.py").write_text(code, "utf-8")
        command = [sys.executable, "-X", "utf8", "-W", "error::RuntimeWarning", "program.py"]
        env = os.environ | {"MPLBACKEND": "agg"}
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, encoding="utf-8")
        return f"exit {done.returncode}: {done.stderr}" if done.returncode else ""

    return run
