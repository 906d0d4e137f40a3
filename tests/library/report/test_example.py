"""The example notebook runs."""

import nbformat
import pytest
from nbclient import NotebookClient

from processes import ROOT


@pytest.mark.process
def test_the_notebook_goes_from_a_frame_to_one_plot_in_five_lines(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples" / "payments.ipynb", 4)
    checks = """
assert list(truth.query("story == 'mules'")["id"]) == alarm.community
assert list(truth.query("kind == 'standing'")["id"]) == report.groups[3].community
for _ in range(2):
    alarm.plot()
"""
    notebook.cells.append(nbformat.v4.new_code_cell(checks))
    NotebookClient(notebook, timeout=400, resources={"metadata": {"path": tmp_path}}).execute()

    def shown(cell, kind):
        return sum(kind in output.get("data", {}) for output in cell.outputs)

    (cell,) = (cell for cell in notebook.cells if "to-a-plot" in cell.metadata.get("tags", ()))
    assert len(cell.source.splitlines()) <= 5
    assert shown(cell, "image/png") == 1
    assert shown(notebook.cells[-1], "image/png") == 2
    by_source = {cell.source: cell for cell in notebook.cells}
    assert (
        shown(by_source["report.plot()"], "image/png")
        == shown(by_source["report"], "text/html")
        == 1
    )
    assert (tmp_path / "report.html").exists()
