"""The examples in the README, the manual and the notebooks run, and the links lead somewhere."""

import os
import re
import runpy
import shlex
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from emgm_pp.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
FENCE = re.compile(r"^```(python|bash)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def by_name(path):
    return path.name


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if FENCE.search(p.read_text())], ids=by_name)
def test_examples_run(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    for path in re.findall(r'"build/data/(.*?)"', page.read_text()):
        request.getfixturevalue("require_data")(path)
    if '"build/data' in page.read_text():
        Path("build").mkdir()
        Path("build/data").symlink_to(request.getfixturevalue("data_folder"))
    namespace = {}
    for language, code in FENCE.findall(page.read_text()):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            continue
        for line in code.splitlines():
            if line.startswith("emgm "):
                assert main(shlex.split(line, comments=True)[1:]) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=by_name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=by_name)
def test_notebooks_run_and_keep_their_figures(path, tmp_path, monkeypatch, request):
    notebook = nbformat.read(path, as_version=4)
    assert any(
        "image/png" in o.get("data", {}) for c in notebook.cells for o in c.get("outputs", [])
    )
    if "datasets" in path.read_text():
        monkeypatch.setenv("EMGM_DATA", str(request.getfixturevalue("data_folder")))
    for file in re.findall(r"known/\w+\.npz", path.read_text()):
        request.getfixturevalue("require_data")(file)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()


@pytest.mark.slow
def test_the_worked_model_recovers_its_areas(capsys):
    runpy.run_path(ROOT / "models" / "own_model.py", run_name="__main__")
    assert float(re.search(r"areas: ([\d.]+)", capsys.readouterr().out)[1]) < 1
