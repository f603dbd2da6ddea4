"""Every public name explains its arguments, its examples run, and type checkers see it."""

import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import emgm_pp as emgm
from emgm_pp import competitors, datasets
from emgm_pp.sklearn import BackgroundRemover

MEMBERS = [getattr(emgm.BackgroundFit, n) for n in vars(emgm.BackgroundFit) if n[0] != "_"]
PUBLIC = [
    *(getattr(emgm, name) for name in emgm.__all__ if name[0] != "_"),
    *filter(inspect.isfunction, MEMBERS),
    *(competitors.factorise, competitors.regress, datasets.load, emgm.EMGMixture.dist),
    *(BackgroundRemover, BackgroundRemover.fit, inspect.unwrap(BackgroundRemover.transform)),
]


def by_name(member):
    return member.__qualname__


def test_every_property_has_a_docstring():
    assert all(member.__doc__ for member in MEMBERS)


@pytest.mark.parametrize("function", filter(inspect.isroutine, PUBLIC), ids=by_name)
def test_every_argument_is_explained(function):
    text = inspect.getdoc(function)
    section = text.partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    listed = ", ".join(re.findall(r"^[^\s:][^:\n]*", section, re.MULTILINE))
    assert {*re.findall(r"\w+", listed)} == {*inspect.signature(function).parameters} - {"self"}
    assert "Returns\n-------" in text or function.__annotations__["return"] is None


@pytest.mark.parametrize("member", [m for m in PUBLIC if ">>>" in m.__doc__], ids=by_name)
def test_examples_give_what_they_show(member, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(member.__doc__, {}, by_name(member), None, 0)
    assert not doctest.DocTestRunner().run(examples).failed


def test_the_stub_names_all_that_is_public():
    stub = Path(emgm.__file__).with_suffix(".pyi").read_text()
    assert {*re.findall(r" as (\w+)", stub), "__version__"} == {*emgm.__all__}


@pytest.mark.slow
def test_a_type_checker_follows_a_users_program(tmp_path):
    program = tmp_path / "program.py"
    program.write_text(
        "import emgm_pp as emgm\nreveal_type(emgm.fit_background([]).rank)\nemgm.fit"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", program]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[1])
    assert re.search(r'Revealed type is "(builtins\.)?int"', done.stdout)
    assert 'has no attribute "fit"' in done.stdout
