"""Every notebook runs from top to bottom, in an empty folder."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted(Path(__file__).parents[1].glob("notebooks/*.ipynb"))

# What the text of a notebook tells its reader to expect.
CLAIMS = {
    "1_quick_start": "assert list(kinds['state'][:2]) == [state] * 2 and state == 'repair'",
    "2_the_five_papers": "assert round(real.process.readiness(real.ready), 3) == 0.860",
    "5_causes_and_their_price": "assert 0 < gain.low < gain.high < 0.02",
    "3_fleet_refits": (
        "assert fleet.refitted == ['V25', 'V26']\n"
        "assert list(fleet.units.query('attention').index) == ['V07']"
    ),
}


def test_the_notebooks_are_there():
    assert set(CLAIMS) <= {path.stem for path in NOTEBOOKS}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_cleanly_and_draws(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") for cell in notebook.cells), "store it without outputs"
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS.get(path.stem, "")))
    # A backend that is set for the tests would replace the kernel's own, which shows the plots.
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert [output.text for output in outputs if "Warning:" in output.get("text", "")] == []
