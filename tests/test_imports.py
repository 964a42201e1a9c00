"""Heavy packages load only where they are used."""

import subprocess
import sys

import pytest

import sojourn

HELP = "import contextlib, sojourn.cli\nwith contextlib.suppress(SystemExit): sojourn.cli.main({})"
PLOTS_AND_LEARNING = {"matplotlib", "sklearn", "statsmodels"}


def loaded_by(code):
    program = f"{code}\nimport sys; print(*{{name.split('.')[0] for name in sys.modules}})"
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    return set(run.stdout.splitlines()[-1].decode().split())


@pytest.mark.parametrize(
    "code", ["import sojourn", HELP.format(["--help"]), HELP.format(["analyze", "--help"])]
)
def test_the_package_and_the_help_load_no_numerics(code):
    loaded = loaded_by(code)
    assert "sojourn" in loaded
    assert not loaded & {"scipy", "pandas", *PLOTS_AND_LEARNING}


def test_a_fit_loads_no_plots():
    loaded = loaded_by("import sojourn; sojourn.fit([1.1, 2.3, 3.1, 4.7, 5.3, 8.9])")
    assert "scipy" in loaded
    assert not loaded & PLOTS_AND_LEARNING


def test_every_public_name_loads():
    for name in sojourn.__all__:
        assert getattr(sojourn, name).__name__.endswith(name)
