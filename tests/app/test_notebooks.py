import nbclient
import nbformat
import pytest
from folders import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def pictures(notebook):
    return sum("image/png" in output.get("data", ()) for output in outputs(notebook))


@each_notebook
def test_it_is_kept_small_with_the_outputs_of_one_clean_run(path):
    notebook = nbformat.read(path, 4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1)) and pictures(notebook) >= 2
    assert not [output for output in outputs(notebook) if output.get("name") == "stderr"]
    assert path.stat().st_size < 300_000


@pytest.mark.slow
@each_notebook
def test_it_runs_at_reduced_size(path, tmp_path, monkeypatch):
    monkeypatch.setenv("EPIBERG_QUICK", "1")
    notebook = nbformat.read(path, 4)
    kept = pictures(notebook)
    nbclient.NotebookClient(notebook, timeout=900).execute(cwd=tmp_path)
    assert pictures(notebook) == kept
