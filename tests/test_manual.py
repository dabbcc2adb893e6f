"""The README, the manual, the docstrings, the examples and the notebook all run."""

import doctest
import inspect
import re
import runpy
import sys
from pathlib import Path

import matplotlib
import nbclient
import nbformat
import pytest
import sphinx.cmd.build

import xlogscore

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(page.read_text())
]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_on_the_page_runs(page):
    names = {}
    for block in BLOCK.findall(page.read_text()):
        exec(compile(block, page, "exec"), names)
    assert "xlogscore" in names or "xr" in names, "the page must show its imports"


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example_runs_and_shows_something(script, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out or any(tmp_path.iterdir())


def test_examples_in_docstrings_are_true():
    methods = [method for _, method in inspect.getmembers(xlogscore.LogScoreAccessor, callable)]
    runner, finder = doctest.DocTestRunner(), doctest.DocTestFinder()
    for each in (xlogscore.theory, *filter(inspect.isfunction, methods)):
        for test in finder.find(each, extraglobs={"xlogscore": xlogscore}):
            runner.run(test)
    assert runner.tries
    assert not runner.failures


def test_notebook_runs_and_draws():
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3


def test_manual_builds_without_warnings(tmp_path):
    assert sphinx.cmd.build.main(["-W", "-q", str(ROOT / "docs"), str(tmp_path)]) == 0
