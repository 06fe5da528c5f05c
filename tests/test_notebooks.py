import re
from pathlib import Path

import pytest

import afnet

nbformat = pytest.importorskip("nbformat")
ROOT = Path(__file__).parents[1]
# What each shows when it has worked.
NOTEBOOKS = {
    "1_beats_and_features": ["beats in 300 s", "image/png", "NaN"],
    "2_train_and_read_results": ["95% interval", "p_noise", "Fits: 100%", "p_inverted"],
    "3_your_own_feature_and_model": ["pause_share", "model=mine on data=demo", "p_noise"],
}


def read(name):
    return nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)


def test_notebooks_hold_no_outputs_and_only_public_names():
    assert {path.stem for path in (ROOT / "notebooks").glob("*.ipynb")} == set(NOTEBOOKS)
    cells = [cell for name in NOTEBOOKS for cell in read(name).cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    used = {name for cell in cells for name in re.findall(r"\bafnet\.(\w+)", cell.source)}
    assert used <= {*afnet.__all__, "learners"}


@pytest.mark.slow
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebook_runs(name, tmp_path, monkeypatch):
    from nbclient import NotebookClient

    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = read(name)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output.output_type == "error"]
    assert all(text in str(outputs) for text in NOTEBOOKS[name])
